"""A claim in the form of envelopes.csv, in MW or kW."""

from fractions import Fraction
from pathlib import Path

from tdverify.files.tables import DataTable, Record, read_table
from tdverify.files.text import listing, quote, suggest
from tdverify.grid import Feeder
from tdverify.grid.bus_names import plain_name
from tdverify.grid.variables import Kind, Variable
from tdverify.model.envelopes.sites import Sites
from tdverify.model.formats.envelopes import Envelopes
from tdverify.support.errors import InputError, Problem

_PER_MW = {"mw": 1, "kw": 1000}
_ENDS = [{f"p_{end}_{unit}": size for unit, size in _PER_MW.items()} for end in ("min", "max")]
_PLACES = 12  # of a MW: what is left is a spreadsheet's rounding


def read_envelopes(path: Path, feeder: Feeder) -> tuple[dict[int, Envelopes], int]:
    """By hour, within the sites' own ranges; and how many envelopes had to be cut to those.

    A table without `hour` holds in every hour. An hour that has any line must have one for each site.
    """
    table = read_table(path, ("name",), optional=("hour", *_ENDS[0], *_ENDS[1]), sheet="envelopes")
    least, most = (_column(table, end) for end in _ENDS)
    ranges = {hour.number: Sites(feeder, hour).ranges for hour in feeder.hours}
    labels = {Kind.DER_MW.of(der.name): der.label for der in feeder.ders}
    sites = {plain_name(label).casefold(): site for site, label in labels.items()}
    found: dict[int, Envelopes] = {}
    lines: dict[tuple[int, Variable], int] = {}

    def build(record: Record) -> int:
        hours = [record.integer("hour")] if "hour" in table.columns else list(ranges)
        low, high = record.quantity(least) / _ENDS[0][least], record.quantity(most) / _ENDS[1][most]
        if (site := sites.get(plain_name(name := record.text("name")).casefold())) is None:
            record.reject("name", f"the study has no site {quote(name)}{suggest(name, labels.values())}")
        if hours[0] not in ranges:
            record.reject("hour", f"the study has no hour {hours[0]}")
        if site is None or record.problems:
            return 0
        if (line := lines.setdefault((hours[0], site), record.line)) != record.line:
            record.reject("name", f"{quote(name)} already has an envelope in {table.place(line)}")
        if low > high:
            record.reject(least, f"is above {most}; an import is negative")
        cut = 0
        for hour in hours:
            own = ranges[hour][site]
            ends = _near(low, own), _near(high, own)
            found.setdefault(hour, {})[site] = kept = max(ends[0], own[0]), min(ends[1], own[1])
            cut += kept != ends
            if kept[0] > kept[1]:
                span = " to ".join(f"{float(end):g}" for end in own)
                record.reject(least, f"the envelope misses the site's own range in hour {hour}, {span} MW")
        return cut

    cut = sum(table.parse(build))
    if not found:
        raise InputError(Problem(table.file, "", "has a header but no envelopes"))
    for hour, envelopes in sorted(found.items()):
        if missing := [label for site, label in labels.items() if site not in envelopes]:
            cause = (
                f"has no envelope for {listing(missing, most=5)}; a site that must stay idle needs one too"
            )
            raise InputError(Problem(table.file, f"hour {hour}", cause))
    return {hour: {site: found[hour][site] for site in labels} for hour in sorted(found)}, cut


def _column(table: DataTable, spellings: dict[str, int]) -> str:
    if len(given := spellings.keys() & table.columns) != 1:
        cause = f"needs just one of the columns {' and '.join(spellings)}"
        raise InputError(*table.header_problems, Problem(table.file, "", cause))
    return given.pop()


def _near(end: Fraction, own: tuple[Fraction, Fraction]) -> Fraction:
    return next((each for each in own if abs(each - end) * 10**_PLACES < 1), round(end, _PLACES))
