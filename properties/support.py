"""What the properties share."""

import re

from hypothesis import settings
from hypothesis import strategies as st

from tdverify.geometry.engine import project


def engine(polyhedron, keep):
    return project(polyhedron, keep).region


def fewer_examples(divisor):
    """Settings for a costly property: the profile's number of examples, divided."""
    return settings(max_examples=max(1, settings().max_examples // divisor))


@st.composite
def damaged(draw, text, strange, word=r"\S+|\s+"):
    """A few words or lines of `text` are dropped, doubled, moved or replaced by one of `strange`."""
    for _ in range(draw(st.integers(1, 4))):
        parts = re.findall(draw(st.sampled_from([word, r".*\n|.+"])), text) or [""]
        place = st.integers(0, len(parts) - 1)
        start, other = draw(place), draw(place)
        new = draw(st.sampled_from([[], parts[other : other + 1], parts[other:], None]))
        if new is None:
            new = [draw(st.sampled_from(strange)), draw(st.sampled_from(["", " ", "\n"]))]
        parts[start : start + draw(st.integers(0, 2))] = new
        text = "".join(parts)
    return text
