"""Damaged `.ine`, LP and MPS files give a claim or an InputError, and nothing else."""

import re
from contextlib import suppress
from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tdverify.errors import InputError
from tdverify.files.claims import read_claim
from tdverify.files.ine import read_ine
from tdverify.files.text import ending, read_text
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


@st.composite
def damaged(draw, text):
    """A few words or lines of `text` are dropped, doubled, moved or replaced."""
    for _ in range(draw(st.integers(1, 4))):
        parts = re.findall(draw(st.sampled_from([r"\S+|\s+", r".*\n|.+"])), text) or [""]
        place = st.integers(0, len(parts) - 1)
        start, other = draw(place), draw(place)
        new = draw(st.sampled_from([[], parts[other : other + 1], parts[other:], None]))
        if new is None:
            new = [draw(st.sampled_from(STRANGE)), draw(st.sampled_from(["", " ", "\n"]))]
        parts[start : start + draw(st.integers(0, 2))] = new
        text = "".join(parts)
    return text


@pytest.mark.parametrize("suffix", [".ine", ".lp", ".mps"])
@settings(max_examples=6 * settings().max_examples, deadline=timedelta(seconds=20))  # only a hang is so slow
@given(data=st.data())
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, suffix, data):
    seed = data.draw(st.sampled_from(sorted(path for path in SEEDS if ending(path) == suffix)))
    file = tmp_path_factory.getbasetemp() / f"damaged{suffix}"
    file.write_text(data.draw(damaged(read_text(seed))), encoding="utf-8")
    with suppress(InputError):
        assert read_claim(file, SEEDS[seed], [1]).region()[1].variables == SEEDS[seed]
    if suffix == ".ine":
        with suppress(InputError):
            ine = read_ine(file)
            assert set(ine.keep) <= set(ine.polyhedron.variables)
