"""Choosing the reader for a study's `network`."""

import hashlib
import os
from pathlib import Path
from typing import Any

from tdverify.files.sheets import workbook_values
from tdverify.files.text import read_bytes, read_text
from tdverify.files.toml import relative_path
from tdverify.grid.balanced.formats import named, pandapower_files, plain_tables
from tdverify.grid.balanced.formats.matpower.convert import case_network
from tdverify.grid.balanced.formats.matpower.m_file import read_case
from tdverify.grid.balanced.formats.matpower.mat_file import read_mat
from tdverify.grid.balanced.reader.elements import BUS_NAMES, element_tables
from tdverify.support.errors import InputError, Problem
from tdverify.support.logs import quietly

_LIBRARIES = {"pandapower": named.pandapower_network, "simbench": named.simbench_network}
_NO_FORMAT = (
    "is not a network: give pandapower:NAME, simbench:CODE, a .json, .xlsx, .m, .mat or .dss file, "
    "or a folder with buses.csv, lines.csv and loads.csv"
)
_REFUSALS = {
    **dict.fromkeys(
        (".p", ".pkl", ".pickle"),
        "is a pickle, which can run code when opened; save it with pandapower's to_json",
    ),
    ".csv": "is one table; give the folder that holds buses.csv, lines.csv and loads.csv",
}


def load_pandapower(source: str, base: str | os.PathLike[str]) -> Any:
    """The pandapower network of `pandapower:NAME`, `simbench:CODE`, or a path relative to `base`."""
    library, _, name = source.partition(":")
    with quietly():
        if is_named(source):
            return _LIBRARIES[library.strip().lower()](name.strip())
        return _read_file(relative_path(source, Path(base)))


def source_name(source: str, base: Path) -> str:
    """What messages call the network."""
    return source if is_named(source) else str(relative_path(source, base))


def source_hash(source: str, base: Path, net: Any) -> str:
    """The SHA-256 of a network's file or, if it is not one file, of its tables as they were loaded."""
    path = relative_path(source, base)
    if not is_named(source) and path.is_file():
        return hashlib.sha256(read_bytes(path)).hexdigest()
    tables = (name + "\n" + net[name].to_csv(lineterminator="\n") for name in element_tables(net))
    names = repr(net[BUS_NAMES]) if net.get(BUS_NAMES) else ""
    return hashlib.sha256(("".join(tables) + names).encode()).hexdigest()


def is_named(source: str) -> bool:
    library, colon, _ = source.partition(":")
    return bool(colon) and library.strip().lower() in _LIBRARIES


def _read_file(path: Path) -> Any:
    file, suffix = str(path), path.suffix.lower()
    if os.path.isdir(path):  # noqa: PTH112 (unlike Path.is_dir, it never raises)
        return plain_tables.read_folder(path)
    if suffix == ".json":
        return pandapower_files.read_json(read_text(path), file)
    if suffix in (".xlsx", ".xlsm", ".xls"):
        book = workbook_values(read_bytes(path), file)
        if pandapower_files.is_pandapower_workbook(book):
            return pandapower_files.read_workbook(book, file)
        return plain_tables.read_workbook(path, list(book))
    if suffix == ".m":
        return case_network(read_case(path), file)
    if suffix == ".mat":
        return case_network(read_mat(path), file)
    raise InputError(Problem(file, "", _REFUSALS.get(suffix, _NO_FORMAT)))
