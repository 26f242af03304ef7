"""The folder that `clear` writes. Its summary comes last and goes first, so it vouches for the tables."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from tdverify.files.atomic import write_atomically
from tdverify.files.text import read_bytes
from tdverify.market.formats.attachments import FEEDER_NAME
from tdverify.market.formats.output_tables import STORAGE, TABLES, dispatch_file
from tdverify.support.errors import InputError, Problem

SUMMARY = "summary.json"


def withdraw_results(out: str | os.PathLike[str]) -> Path:
    """Remove an earlier run's summary and the tables it lists. Raises InputError if `out` is no folder."""
    directory = Path(out)
    if not os.fspath(out) or (directory.exists() and not directory.is_dir()):
        raise InputError(Problem(os.fspath(out), "", "--out needs the name of a folder"))
    try:
        earlier = json.loads(read_bytes(directory / SUMMARY))
        listed = [name for name in earlier["files"] if _is_a_table(name)] if earlier["tdverify"] else []
    except (InputError, ValueError, LookupError, TypeError, RecursionError):
        return directory  # there is none, or it is someone else's
    _remove(directory, [SUMMARY, *listed])
    return directory


def write_results(
    out: Path, feeders: Iterable[str], tables: Mapping[str, str], summary: Mapping[str, object]
) -> None:
    """Write the tables by their paths, then the summary with the list of them."""
    _remove(out, [SUMMARY, *TABLES, *map(dispatch_file, feeders)])
    for name, text in tables.items():
        write_atomically(out / name, text)
    write_atomically(
        out / SUMMARY, json.dumps({**summary, "files": list(tables)}, indent=2, allow_nan=False) + "\n"
    )


def _is_a_table(name: str) -> bool:
    feeder = Path(name).stem
    return name in (*TABLES, STORAGE) or (
        bool(FEEDER_NAME.fullmatch(feeder)) and name == dispatch_file(feeder)
    )


def _remove(directory: Path, names: Iterable[str]) -> None:
    for name in names:
        (directory / name).unlink(missing_ok=True)
