"""`tdverify init`: a commented study to start from."""

import os
from pathlib import Path

from tdverify.files.atomic import write_atomically
from tdverify.support.errors import InputError, Problem

_TEMPLATE = Path(__file__).parent.parent / "data" / "template"
_FILES = ("ders.csv", "profile.csv", "study.toml")


def init(directory: str | os.PathLike[str]) -> Path:
    """Write a study and its tables in `directory`, and return the study's path. Never overwrites."""
    folder = Path(directory)
    if folder.exists() and not folder.is_dir():
        raise InputError(Problem(str(folder), "", "is a file, not a folder"))
    if taken := [folder / name for name in _FILES if os.path.lexists(folder / name)]:
        raise InputError(*(Problem(str(path), "", "already exists; nothing was written") for path in taken))
    for name in _FILES:
        write_atomically(folder / name, (_TEMPLATE / name).read_bytes())
    return folder / "study.toml"
