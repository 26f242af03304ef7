"""The files that a script names: finding them, their digest, and a limit on how much they come to."""

import hashlib
from collections import Counter
from pathlib import Path

from tdverify.files.text import MAX_BYTES, MEGABYTE, decode, quote, read_bytes
from tdverify.grid.opendss.script.paths import locate

MAX_DEPTH = 30
MAX_FILES = 50_000
MAX_LINES = 2_000_000


class TooLargeError(Exception):
    """Reading stops here. The text is the cause."""


class Files:
    def __init__(self, folder: Path, notes: list[str]) -> None:
        self.folder = folder
        self.digest = hashlib.sha256()
        self.data: dict[str, Path] = {}  # by the name that the statements give its copy
        self._notes = notes
        self._hashes: dict[Path, bytes] = {}
        self._used: Counter[str] = Counter()

    def find(self, *names: str) -> Path:
        """The first of these that is a file. Raises ValueError."""
        for name in names:
            path, moved = locate(name, self.folder)
            if path is not None and path.is_file():
                if moved:
                    self._notes.append(f"{quote(name)} was taken to be {path.name} beside the script.")
                return path
        raise ValueError(f"there is no file {quote(names[0])}")

    def change_folder(self, typed: str) -> None:
        path = locate(typed, self.folder)[0]
        if path is not None and path.is_dir():
            self.folder = path
        else:
            self._notes.append(
                f"There is no folder {quote(typed)}, so the script stays in the one that it was in."
            )

    def text(self, path: Path, *, hashed: bool = True) -> str:
        content = self.content(path)
        if hashed:
            self.digest.update(hashlib.sha256(content).digest())
        text = decode(content, str(path), nuls=True)[0]
        self._spend("files", 1, MAX_FILES)
        self._spend("lines", text.count("\n") + 1, MAX_LINES)
        return text

    def name_for_copy(self, typed: str) -> str:
        """A data file is only hashed for now: few are needed, and together they can be very large."""
        path, name = self.find(typed), f"data{len(self.data)}"
        if path not in self._hashes:
            self._hashes[path] = hashlib.sha256(read_bytes(path)).digest()
        self._spend("files", 1, MAX_FILES)
        self.digest.update(self._hashes[path])
        self.data[name] = path
        return name

    def content(self, path: Path) -> bytes:
        content = read_bytes(path)
        self.spend_bytes(len(content))
        return content

    def spend_bytes(self, amount: int) -> None:
        self._spend("MB", amount, MAX_BYTES, MEGABYTE)

    def _spend(self, what: str, amount: int, most: int, unit: int = 1) -> None:
        self._used[what] += amount
        if self._used[what] > most:
            raise TooLargeError(
                f"the script and the files that it names come to more than {most // unit:,} {what}"
            )
