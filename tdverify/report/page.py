"""report.html: one page with no script, which asks for no other file."""

from functools import cache
from itertools import groupby
from numbers import Number

from jinja2 import Environment, PackageLoader, StrictUndefined

from tdverify.checks.result import Status
from tdverify.checks.verdict.promise import Basis
from tdverify.report.content import Report, Section
from tdverify.report.document import FORMAT_VERSION, versions
from tdverify.support.wording import format_value, label_and_unit


def format_html(report: Report, *, private: bool, split: bool = True) -> str:
    """The page of `report`. With `split`, it says which of the two reports it is."""
    return render(
        "report.html",
        report=report if private else report.public(),
        audience=("private" if private else "public") if split else "",
        bases=list(Basis),
        versions=report.versions or versions(),
        format_version=FORMAT_VERSION,
    )


def render(template: str, **values: object) -> str:
    page = _environment().get_template(template).render(**values)
    return page.encode(errors="replace").decode()  # a file name may hold bytes that are not text


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("tdverify.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(value=format_value, label_and_unit=label_and_unit, runs=_runs)
    environment.tests.update(
        status=lambda cell: isinstance(cell, Status),
        numeric=lambda cell: isinstance(cell, Number) and not isinstance(cell, bool),
    )
    return environment


def _runs(section: Section) -> list[tuple[str, list[object]]]:
    """Neighbouring blocks of one type, so that plots can stand side by side."""
    return [(kind.__name__, list(blocks)) for kind, blocks in groupby(section.blocks, type)]
