"""A study on disk: ``study.json`` says what it is, and ``tasks/`` has each finished task's rows."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import gbp
from gbp.errors import InputError, warn
from gbp.io import read_json, replace_file
from gbp.suite.study.design import Settings, Subject
from gbp.suite.study.rows import Row
from gbp.suite.study.tasks import Task

FORMAT, FORMAT_VERSION = "phylogbp study", 1
MANIFEST = "study.json"

_ELSEWHERE = "choose another folder for --out"
_OPTIONS = {"own": "NETWORK", "traits": "-p", "ks": "-k"}


@dataclass(frozen=True)
class Folder:
    """An open study. Its `subjects` are those that it began with, grids of k included."""

    path: Path
    settings: Settings
    subjects: list[Subject]

    def load(self, task: Task) -> list[Row] | None:
        """A task's rows, or None if it has yet to be run."""
        if not (path := self._file(task)).exists():
            return None
        try:
            saved = read_json(path)
            if saved["task"] == task.name and all(isinstance(row, dict) for row in saved["rows"]):
                return list(saved["rows"])
        except (InputError, KeyError, TypeError):
            pass
        warn(f"{path} is damaged, so its task is run again")
        return None

    def save(self, task: Task, rows: list[Row]) -> None:
        _make(self._file(task).parent)
        _write(self._file(task), {"task": task.name, "rows": rows})

    def _file(self, task: Task) -> Path:
        return self.path / "tasks" / f"{task.name}.json"


def check_place(path: str) -> None:
    """Refuse a place that holds anything but a study."""
    folder = Path(path)
    try:
        if not path or (folder.exists() and not folder.is_dir()):
            raise InputError(f"{path!r} is not a folder: {_ELSEWHERE}")
        names = [entry.name for entry in folder.iterdir()] if folder.exists() else []
    except OSError as error:
        raise InputError(f"{path}: cannot read the folder: {error.strerror}") from None
    # A run that was killed while it wrote the manifest leaves only a draft of it.
    if MANIFEST not in names and any(not name.startswith(f".{MANIFEST}.") for name in names):
        raise InputError(f"{path} is not empty, and holds no study: {_ELSEWHERE}")


def open_folder(path: str, settings: Settings, subjects: list[Subject]) -> Folder:
    """Begin a study here, or go on with the same one. Any other folder is refused untouched."""
    check_place(path)
    manifest = Path(path, MANIFEST)
    if not manifest.exists():
        _make(manifest.parent)
        _write(manifest, {"settings": asdict(settings), "networks": [*map(asdict, subjects)]})
    found = _read(manifest)
    if found.settings != settings:
        was, now = asdict(found.settings), asdict(settings)
        changes = "; ".join(
            f"{_OPTIONS.get(key, '--' + key.replace('_', '-'))} was {_shown(was[key])}, and is "
            f"now {_shown(now[key])}"
            for key in was
            if was[key] != now[key]
        )
        raise InputError(
            f"{path} holds a study with other settings ({changes}): repeat those, or {_ELSEWHERE}"
        )
    if [old.fingerprint for old in found.subjects] != [new.fingerprint for new in subjects]:
        names = ", ".join(old.name for old in found.subjects)
        raise InputError(
            f"{path} holds a study of another network, or of one read with other options "
            f"({names}): {_ELSEWHERE}"
        )
    return found


def _read(manifest: Path) -> Folder:
    saved = read_json(manifest)
    if not isinstance(saved, dict) or saved.get("format") != FORMAT:
        raise InputError(f"{manifest} does not describe a phylogbp study: {_ELSEWHERE}")
    if (version := saved.get("format_version")) != FORMAT_VERSION:
        raise InputError(
            f"{manifest} has format version {version!r}, and this release reads version "
            f"{FORMAT_VERSION}: upgrade phylogbp, or {_ELSEWHERE}"
        )
    try:
        subjects = [Subject(**subject) for subject in saved["networks"]]
        return Folder(manifest.parent, Settings(**saved["settings"]), subjects)
    except (KeyError, TypeError):
        raise InputError(f"{manifest} is damaged: {_ELSEWHERE}") from None


def _shown(value: Any) -> str:
    if isinstance(value, bool) or value == []:
        return "given" if value else "not given"
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)


def _make(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the folder: {error.strerror}") from None


def _write(path: Path, content: dict[str, Any]) -> None:
    head = {"format": FORMAT, "format_version": FORMAT_VERSION, "phylogbp": gbp.__version__}
    with replace_file(path) as stream:
        stream.write(json.dumps(head | content, allow_nan=False) + "\n")
