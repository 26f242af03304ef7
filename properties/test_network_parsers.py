"""Damaged MATPOWER cases and tables give a study or an InputError, and nothing else."""

import shutil
from contextlib import suppress
from datetime import timedelta

from hypothesis import given, settings
from hypothesis import strategies as st

from properties.support import damaged
from tdverify.grid.load import load_study
from tdverify.support.errors import InputError
from tests.files.samples import boundary
from tests.paths import FIXTURES

NUMBERS = "0 -1 1 2 3 0.5 1e-30 1e11 1e400 1e-400 999999999 1/0 1/3 inf NaN ² ٣ \0 . - 1,5"
MATLAB = (
    "Inf pi end : ; , [ ] ( ) { } ' ... % %{ = * / ^ .* mpc mpc.bus mpc.branch(:,3) function return sqrt(-1) "
    "ones(2,2) zeros(1e9) zeros(0,3) size(mpc.bus) size(mpc.bus,3) ones() [] 1:1e9 9^99^99"
)
CELLS = ', ; " | sep=; true no bus vn_kv limit_mw max_i_ka hour name hv lv Main-St'
CODE = """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD] = idx_bus;
n = size(mpc.bus, 1);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) .* (ones(n, 1) * [1 sqrt(0.9)]) / 2 + [zeros(n, 1) zeros(n, 1)];
"""
CASE = (FIXTURES / "networks" / "five_bus.m").read_text() + CODE
TABLES = FIXTURES / "networks" / "plain-tables"
QUICK = settings(
    max_examples=4 * settings().max_examples, deadline=timedelta(seconds=20)
)  # only a hang is so slow


def strange(words):
    return ["\n", "9" * 5000, *NUMBERS.split(), *words.split()]


def case_study(folder, text):
    (folder / "case.m").write_text(text, encoding="utf-8")
    (folder / "study.toml").write_text(f'network = "case.m"\ngenerators = "ders"\n{boundary(10)}')
    return load_study(folder)


def test_the_seeds_are_valid(tmp_path):
    assert case_study(tmp_path, CASE).feeder.branches
    assert load_study(TABLES).feeder.branches


@QUICK
@given(damaged(CASE, strange(MATLAB)))
def test_a_damaged_case_is_read_or_refused(tmp_path_factory, text):
    with suppress(InputError):
        assert case_study(tmp_path_factory.mktemp("case"), text).feeder.ties


@QUICK
@given(st.sampled_from(sorted(TABLES.iterdir())), st.data())
def test_a_damaged_table_is_read_or_refused(tmp_path_factory, seed, data):
    folder = shutil.copytree(TABLES, tmp_path_factory.mktemp("tables"), dirs_exist_ok=True)
    text = data.draw(damaged(seed.read_text(), strange(CELLS), word=r"[^,\s]+|[,\s]"))
    (folder / seed.name).write_text(text, encoding="utf-8")
    with suppress(InputError):
        assert load_study(folder).feeder.ties
