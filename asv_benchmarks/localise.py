"""Make a published dashboard work offline, with copies from npm of what asv loads from CDNs."""

import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

_FLOT = "flot@0.8.3"
FILES = {
    "jquery-3.3.1.min.js": ("jquery@3.3.1", "dist/jquery.min.js"),
    "jquery.flot.min.js": (_FLOT, "jquery.flot.js"),
    "jquery.flot.time.min.js": (_FLOT, "jquery.flot.time.js"),
    "jquery.flot.selection.min.js": (_FLOT, "jquery.flot.selection.js"),
    "jquery.flot.categories.min.js": (_FLOT, "jquery.flot.categories.js"),
    "jquery.flot.orderBars.js": ("flot-orderbars@1.0.0", "js/jquery.flot.orderBars.js"),
    "stupidtable.min.js": ("stupid-table-plugin@1.1.3", "stupidtable.min.js"),
    "md5.min.js": ("blueimp-md5@2.19.0", "js/md5.min.js"),
    "bootstrap.min.js": ("bootstrap@3.1.1", "dist/js/bootstrap.min.js"),
    "bootstrap.min.css": ("bootstrap@3.1.1", "dist/css/bootstrap.min.css"),
}
"""By the last part of its address, each file's package and its path there."""

# The hash goes with the address: it is that of the CDN's build, which may be minified differently.
_REMOTE = re.compile(r'"https://[^"]*/([^"/]+)" integrity="[^"]*" crossorigin="anonymous"')


def _download(package: str, folder: Path) -> Path:
    """The package's archive, which is kept in `folder` for the next time."""
    archive = folder / f"{package.replace('@', '-')}.tgz"
    if not archive.exists():
        folder.mkdir(exist_ok=True)
        command = ["npm", "pack", "--silent", "--ignore-scripts", package]
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return archive


def localise(html: Path) -> None:
    """Rewrite the dashboard's page. It is left as it was if any file cannot be had."""

    def copy(remote: re.Match[str]) -> str:
        name = remote[1]
        if name not in FILES:
            raise LookupError(f"no package is listed for {name}")
        package, path = FILES[name]
        with (
            tarfile.open(_download(package, html.parent / "npm")) as archive,
            (html / name).open("wb") as file,
        ):
            shutil.copyfileobj(archive.extractfile(f"package/{path}"), file)
        return f'"{name}"'

    page = html / "index.html"  # asv's own, before `landing.py` moves it
    page.write_text(_REMOTE.sub(copy, page.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    try:
        localise(Path(sys.argv[1]))
    except (OSError, LookupError, subprocess.CalledProcessError) as error:
        print(f"The dashboard will load its scripts from the internet: {error}", file=sys.stderr)
