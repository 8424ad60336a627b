"""The paper's three networks. Their source states no licence, so the package does not hold them."""

import hashlib
from pathlib import Path

from gbp.errors import InputError
from gbp.io import read_network
from gbp.io.files import read_bytes
from gbp.network import Network

SIKORA, LIPSON, MULLER = "Sikora", "Lipson", "Müller"

URL = (
    "https://raw.githubusercontent.com/bstkj/graphicalmodels_for_phylogenetics_code/"
    "81da7d8716fedc0043aed8d3f6e3646ee2da6a6e/real_networks/"
)
FILES = {
    SIKORA: ("sikora_2019.phy", "589caac984509cfa4f0da2723bb860df3d3c3d5896e61cc13087d79a8b7b5c19"),
    LIPSON: (
        "lipson_2020b.phy",
        "0a78c7bb50e11fbeadfd0be8e446beeef3a40e1304fea51f22571f94e6f01637",
    ),
    MULLER: ("muller_2022.phy", "88f70c9b43ac31696d83f2e1f6e53da36523c35d14370c80539e96525a3936cd"),
}
"""Each network's file and its SHA-256."""

_TIMEOUT = 15


def paper_networks(folder: str | None = None) -> dict[str, Network]:
    """The networks with the paper's preprocessing, from a folder or else downloaded once."""
    place = _download() if folder is None else Path(folder)
    if absent := [file for file, _ in FILES.values() if not (place / file).is_file()]:
        raise InputError(
            f"{folder}: the paper's networks are not all here. {_advice(place, absent)}"
        )
    networks = {}
    for name, (file, sha256) in FILES.items():
        if hashlib.sha256(read_bytes(place / file)).hexdigest() != sha256:
            raise InputError(
                f"{place / file} is not the paper's file: its SHA-256 differs. To study it as it "
                f"is, give it as NETWORK. Or else: {_advice(place, [file])}"
            )
        networks[name] = read_network(
            place / file, rescale_gamma=True, suppress_degree_two=True, raise_zero_lengths=True
        )
    return networks


def _download() -> Path:
    """Fetch what the cache lacks, and return its folder."""
    import pooch

    cache, logger = Path(pooch.os_cache("phylogbp")), pooch.get_logger()
    level = logger.level
    logger.setLevel("WARNING")
    try:
        for file, sha256 in FILES.values():
            downloader = pooch.HTTPDownloader(timeout=_TIMEOUT)
            pooch.retrieve(URL + file, f"sha256:{sha256}", file, cache, downloader=downloader)
    except (OSError, ValueError) as error:
        advice = _advice(cache, [file for file, _ in FILES.values()])
        raise InputError(
            f"cannot download {file}: {_cause(error)}. {advice}, or in any folder that you then "
            "give as --networks"
        ) from None
    finally:
        logger.setLevel(level)
    return cache


def _cause(error: OSError | ValueError) -> str:
    if not isinstance(error, OSError):
        return "what arrived has the wrong SHA-256"
    if (response := getattr(error, "response", None)) is not None:
        return f"the server answered {response.status_code}"
    return error.strerror or "no connection"


def _advice(place: Path, files: list[str]) -> str:
    addresses = "".join(f"  {URL}{file}\n" for file in files)
    return f"Get\n{addresses}and put {'them' if len(files) > 1 else 'it'} in {place}"
