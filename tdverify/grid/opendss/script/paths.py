"""Finding what a script names, as Windows would: in any letter case, and with either slash."""

import os
from pathlib import Path, PureWindowsPath

from tdverify.files.text import listing, quote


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
