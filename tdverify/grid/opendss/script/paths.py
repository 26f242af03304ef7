"""Finding what a script names, as Windows would: in any letter case, and with either slash."""

import os
import re
from pathlib import Path, PureWindowsPath

from tdverify.files.text import decode, listing, quote, read_bytes
from tdverify.support.errors import InputError

_OTHER_FORMATS = (".json", ".xlsx", ".xlsm", ".xls", ".m", ".mat", ".p", ".pkl", ".pickle", ".csv")
_SIGNS = re.compile(
    r"""^[ \t]*(?:new[ \t]+(?:object[ \t]*=[ \t]*)?["']?circuit\.|(?:redirect|compile)[ \t])""", re.I | re.M
)


def is_script(typed: str, folder: Path) -> bool:
    """Whether a study's `network` is an OpenDSS script: by its ending, or else by what the file holds."""
    if typed.lower().endswith((".dss", *_OTHER_FORMATS)):
        return typed.lower().endswith(".dss")
    try:
        path, moved = locate(typed, folder)
        if path is None or moved or not path.is_file():
            return False
        return bool(_SIGNS.search(decode(read_bytes(path), typed, nuls=True)[0]))
    except (ValueError, InputError):
        return False


def locate(typed: str, folder: Path) -> tuple[Path | None, bool]:
    """The file or folder, or None; and whether it was found only by the end of another machine's path.

    Raises ValueError if two names differ only in their letter case.
    """
    path = PureWindowsPath(typed.strip())
    if not path.anchor:
        return _descend(folder, path.parts), False
    shared = path.drive.startswith("\\\\")  # opening it would reach over the network
    local = not shared and bool(path.drive) == (os.name == "nt")
    if local and (found := _descend(Path(path.anchor.replace("\\", "/")), path.parts[1:])):
        return found, False
    endings = (_descend(folder, path.parts[start:]) for start in range(1, len(path.parts)))
    return next(filter(None, endings), None), True


def _descend(folder: Path, names: tuple[str, ...]) -> Path | None:
    for name in names:
        try:
            exact = (folder / name).exists()
            matches = (
                [name] if exact else [e.name for e in folder.iterdir() if e.name.lower() == name.lower()]
            )
        except (OSError, ValueError):
            return None
        if len(matches) > 1:
            raise ValueError(f"{quote(name)} could be any of {listing(sorted(matches))}")
        if not matches:
            return None
        folder /= matches[0]
    return folder
