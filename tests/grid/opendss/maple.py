"""The small OpenDSS feeder of the tests, and changed copies of it."""

import shutil
from functools import cache

from tdverify.grid.load import load_study
from tests.paths import FIXTURES

MAPLE = FIXTURES / "networks" / "maple-street"


@cache
def maple():
    return load_study(MAPLE)


def changed(folder, *, script="", keys="", tables="", **files):
    """A copy with more commands, more keys on top, more tables at the end, and other CSV files."""
    shutil.copytree(MAPLE, folder, dirs_exist_ok=True)
    (folder / "Master.dss").write_text(f"{(MAPLE / 'Master.dss').read_text()}{script}\n")
    (folder / "study.toml").write_text(f"{keys}\n{(MAPLE / 'study.toml').read_text()}{tables}\n")
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    return folder
