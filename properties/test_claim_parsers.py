"""Damaged `.ine`, LP and MPS files give a claim or an InputError, and nothing else."""

from contextlib import suppress
from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from properties.support import damaged
from tdverify.auditing.claims.claim import read_claim
from tdverify.files.text import ending, read_text
from tdverify.geometry.ine import read_ine
from tdverify.support.errors import InputError
from tests.auditing.samples import expected
from tests.paths import FIXTURES

CLAIMS = FIXTURES / "claims"
SEEDS = {
    **dict.fromkeys(CLAIMS.glob("sample.*"), ("x1", "x2", "x3")),
    **dict.fromkeys(CLAIMS.glob("polyhedra/*.ine"), ("x1", "x2")),
    **dict.fromkeys(CLAIMS.glob("one-tie/*"), expected("one-tie").variables),
}
WORDS = (
    "0 -1 1e400 1e-400 1e99999 999999999 1/0 1/3 . + - inf -inf nan ² ٣ \u2212 \0 \\ * : [ ] ^ -> <= >= = "
    "x1 x1_h2 s "
    "begin end linearity project eliminate nonnegative hull H-representation V-representation ***** real "
    "icd_file: Minimize st Bounds free General Binary SOS End ROWS COLUMNS RHS RANGES BOUNDS QUADOBJ ENDATA "
    "N E FX FR BV UP MI 'MARKER' 'INTORG'"
)
STRANGE = ["\n", "\n*lrs:overflow possible: restarting\n", "9" * 5000, " " * 5000, "*" * 5000, *WORDS.split()]


@pytest.mark.parametrize("suffix", [".ine", ".lp", ".mps"])
@settings(max_examples=6 * settings().max_examples, deadline=timedelta(seconds=20))  # only a hang is so slow
@given(data=st.data())
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, suffix, data):
    seed = data.draw(st.sampled_from(sorted(path for path in SEEDS if ending(path) == suffix)))
    file = tmp_path_factory.getbasetemp() / f"damaged{suffix}"
    file.write_text(data.draw(damaged(read_text(seed), STRANGE)), encoding="utf-8")
    with suppress(InputError):
        assert read_claim(file, SEEDS[seed], [1]).region()[1].variables == SEEDS[seed]
    if suffix == ".ine":
        with suppress(InputError):
            ine = read_ine(file)
            assert set(ine.keep) <= set(ine.polyhedron.variables)
