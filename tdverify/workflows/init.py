"""`tdverify init`: a commented study to start from."""

import os
from pathlib import Path

from tdverify.files.atomic import write_atomically
from tdverify.support.errors import InputError, Problem
from tdverify.workflows.first_study import Draft, draft_study

_TEMPLATE = Path(__file__).parent.parent / "data" / "template"
_FILES = ("ders.csv", "study.toml")


def init(directory: str | os.PathLike[str], *, network: str | os.PathLike[str] | None = None) -> Path:
    """Write a study and its tables in `directory`, and return the study's path. Never overwrites.

    `network` is your own: a file, a folder of tables, or a name such as `pandapower:case33bw`. Without it,
    the study is of a sample feeder. Raises InputError.
    """
    write_study(Path(directory), network)
    return Path(directory) / "study.toml"


def write_study(folder: Path, network: str | os.PathLike[str] | None) -> Draft:
    """As `init`, but returns what was written and why."""
    if folder.exists() and not folder.is_dir():
        raise InputError(Problem(str(folder), "", "is a file, not a folder"))
    names = ("profile.csv", *_FILES) if network is None else _FILES
    if taken := [folder / name for name in sorted(names) if os.path.lexists(folder / name)]:
        raise InputError(*(Problem(str(path), "", "already exists; nothing was written") for path in taken))
    if network is None:
        draft = Draft({name: (_TEMPLATE / name).read_bytes() for name in names})
    else:
        draft = draft_study(os.fspath(network), folder)
    for name, content in draft.files.items():
        write_atomically(folder / name, content)
    return draft
