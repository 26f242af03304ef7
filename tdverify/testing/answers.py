"""Finding the answer among everything else that a projection program prints."""

import re

from tdverify.geometry import Polyhedron
from tdverify.geometry.ine import parse_ine
from tdverify.support.errors import InputError
from tdverify.testing.case import Case, EngineFault, renamed

_BLOCK_START = re.compile(r"^[ \t]*begin\b", re.MULTILINE)
_BLOCK_END = re.compile(r"^[ \t]*end\b", re.MULTILINE)
_HEADING = re.compile(r"[HV]-representation[ \t\r]*$", re.MULTILINE)  # cddlib may print it after a prompt
_OPTION = re.compile(r"^[ \t]*(?:(?:linearity|equality)[ \t]+\d.*|nonnegative\s*)$", re.MULTILINE)
_LRS_EMPTY = re.compile(r"^\*?[ \t]*No feasible solution", re.MULTILINE)


def parse_answer(text: str, case: Case) -> Polyhedron:
    """The last `begin ... end` block of `text`, as a polyhedron over the numbered case's variables.

    Programs print earlier blocks for earlier steps, and lrs starts again when its integers overflow.
    """
    starts = [match.start() for match in _BLOCK_START.finditer(text)]
    if _LRS_EMPTY.search(text, starts[-1] if starts else 0):
        return Polyhedron.empty(case.keep)
    if not starts:
        raise EngineFault("unreadable", "the engine's output has no `begin ... end` block")
    try:
        answer = parse_ine(_last_block(text, starts), "the engine's output").polyhedron
    except InputError as error:
        raise EngineFault("unreadable", str(error.problems[0])) from error
    return with_case_names(answer, case)


def with_case_names(answer: Polyhedron, case: Case) -> Polyhedron:
    """Columns stand for the kept variables, or for all of the case's variables."""
    for names in (case.keep, case.polyhedron.variables):
        if len(names) == len(answer.variables):
            return renamed(answer, dict(zip(answer.variables, names, strict=True)))
    raise EngineFault("unreadable", f"the answer has {len(answer.variables)} variables, not {len(case.keep)}")


def _last_block(text: str, starts: list[int]) -> str:
    end = _BLOCK_END.search(text, starts[-1])
    if end is None:
        raise EngineFault("unreadable", "the engine's output stops before `end`")
    before = text[starts[-2] if len(starts) > 1 else 0 : starts[-1]]
    before = _BLOCK_END.split(before)[-1]
    headings = list(_HEADING.finditer(before))
    if headings and headings[-1].group().startswith("V"):
        raise EngineFault("unreadable", "the engine's output is a V-representation, not an H-representation")
    options = _OPTION.findall(before, headings[-1].end() if headings else 0) + _OPTION.findall(
        text, end.end()
    )
    return "\n".join(["H-representation", *options, text[starts[-1] : end.end()], ""])
