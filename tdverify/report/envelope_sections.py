"""The public sections on envelopes. They number the sites, and name none."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import groupby

from tdverify.checks.verdict.facts import Facts
from tdverify.model.formats.envelopes import envelopes_of
from tdverify.report.canvas import Canvas, Range, around
from tdverify.report.charts import plot_ranges
from tdverify.report.content import Plot, Section, Table, Text
from tdverify.support.wording import count

SIDES = {"export": True, "import": False}  # whether it is an envelope's upper end
CAUSES = ("voltage", "rating", "protection", "tie", "ders", "convergence")
ALLOCATIONS = {
    "proportional": "Every site gets the same share of its size.",
    "equal": "Every site gets the same MW, or all its size if that is less.",
    "most": "The sites get the greatest total, so some may get little or nothing.",
}
_SENDER = "whoever sends the sites their limits"
_SHADES, _MOST_BANDS, _MOST_BARS = 5, 125, 400

Hours = Mapping[int, list[Range]]  # each site's envelope


def public_sections(facts: Facts) -> Iterator[Section]:
    boxes = {number: envelopes_of(region) for number, region in facts.region.items()}
    hours = {
        number: [(float(low), float(high)) for low, high in box.values()]
        for number, box in boxes.items()
        if box
    }
    largest = max((abs(end) for box in hours.values() for ends in box for end in ends), default=0.0)
    unit, scale = ("kW", 1000) if largest < 0.5 else ("MW", 1)
    hours = {number: [(scale * low, scale * high) for low, high in box] for number, box in hours.items()}
    guide = (
        f"{ALLOCATIONS[facts.study.allocation if facts.study else '']} Export is positive. "
        f"The {count(len(facts.variables), 'site')} are numbered as they stand in envelopes.csv."
    )
    plots = list(_plots(hours, list(boxes), unit)) if hours else []
    yield Section("The envelopes", [Text(guide), *plots, _by_hour(facts, hours, unit)])
    yield Section(
        "Files, and who should get them",
        [
            Table(
                ("File", "Holds", "Names the sites", "For"),
                [
                    ("report.html", "this page", "no", "anyone who relies on the envelopes"),
                    (
                        "envelopes.csv",
                        "each site's range in each hour",
                        "yes",
                        _SENDER + "; a site, its own lines",
                    ),
                    ("region.csv, region.lp", "the same box, exactly and in floats", "yes", _SENDER),
                    ("report.json", "this report as data", "yes", _SENDER),
                    ("private/", "the proofs, the network, and what holds each site back", "yes", "the DSO"),
                ],
            ),
            Text("Given the whole folder, tdverify check confirms that these files agree."),
        ],
    )


def _by_hour(facts: Facts, hours: Hours, unit: str) -> Table:
    causes = {each["hour"]: each for each in facts.figures["held_back"]}
    sides = [
        side
        for side, upper in SIDES.items()
        if upper or _imports(hours) or any(c[side] for c in causes.values())
    ]
    columns = ["Hour"]
    for side in sides:
        columns += [f"Least {side} limit ({unit})", f"Greatest ({unit})", f"Total ({unit})", "Held back by"]
    rows = []
    for number in facts.region:
        row: list[object] = [number]
        for side in sides:
            ends = [high if SIDES[side] else 0.0 - low for low, high in hours.get(number, ())]
            why = ", ".join(f"{kind}, at {count(n, 'site')}" for kind, n in causes[number][side].items())
            row += (
                [min(ends), max(ends), sum(ends), why or "nothing"] if ends else ["", "", "", "no envelopes"]
            )
        rows.append(row)
    return Table(columns, rows)


def _imports(hours: Hours) -> bool:
    return any(low < 0 for box in hours.values() for low, _ in box)


def _plots(hours: Hours, numbers: list[int], unit: str) -> Iterator[Plot]:
    totals = {
        number: (sum(low for low, _ in box), sum(high for _, high in box)) for number, box in hours.items()
    }
    widest = max(totals, key=lambda number: totals[number][1] - totals[number][0])
    bars = _narrowest(hours[widest], _MOST_BARS)
    shared = " Neighbours share a bar, which shows their narrowest." * (len(bars) < len(hours[widest]))
    when = f" in hour {widest}, which has the widest" * (len(numbers) > 1)
    yield plot_ranges(
        {str(first): ends for first, ends in bars.items()},
        across="site",
        up=unit,
        caption=f"Each site's envelope{when}.{shared}",
    )
    if len(numbers) > 1:
        by_hour = {str(number): totals.get(number) for number in numbers}
        yield plot_ranges(by_hour, across="hour", up=unit, caption="All the sites' envelopes together.")
        for side in list(SIDES)[: 1 + _imports(hours)]:
            yield _map(hours, numbers, side, unit)


def _narrowest(box: list[Range], most: int) -> dict[int, Range]:
    """Of each run of neighbours, by the number of its first site."""
    step = -(-len(box) // most)
    runs = {first + 1: box[first : first + step] for first in range(0, len(box), step)}
    return {first: (max(low for low, _ in run), min(high for _, high in run)) for first, run in runs.items()}


def _map(hours: Hours, numbers: list[int], side: str, unit: str) -> Plot:
    """A column for each hour, and a band for each site, which is the darker the higher its limit."""
    sites = len(next(iter(hours.values())))
    limits = {
        number: {
            first: high if SIDES[side] else -low
            for first, (low, high) in _narrowest(box, _MOST_BANDS).items()
        }
        for number, box in hours.items()
    }
    sizes = [size for column in limits.values() for size in column.values() if size > 0] or [0.0]
    least, step = min(sizes), (max(sizes) - min(sizes)) / _SHADES
    cells = defaultdict(list)
    for place, number in enumerate(numbers):
        column = limits.get(number, {})
        lasts = dict(zip(column, [*list(column)[1:], sites + 1], strict=False))
        shades = {
            k: min(int((size - least) / (step or 1)), _SHADES - 1) if size > 0 else -1
            for k, size in column.items()
        }
        for shade, run in groupby(shades, shades.get):
            firsts = list(run)
            cells[shade].append(((place - 0.5, place + 0.5), (firsts[0] - 0.5, lasts[firsts[-1]] - 0.5)))
    canvas = Canvas(
        (-0.5, len(numbers) - 0.5), around([0.5, sites + 0.5]), "hour", "site", list(map(str, numbers))
    )
    for shade in (shade for shade in range(_SHADES) if cells[shade]):
        span = f"{least + shade * step:.3g}" + f" to {least + (shade + 1) * step:.3g}" * (step > 0)
        canvas.boxes(cells[shade], f"area solid shade{shade}", f"{span} {unit}")
    shared = " Neighbours share a band, which shows their lowest." * (sites > _MOST_BANDS)
    return canvas.plot(f"The limit on {side}, by site and hour. White is none.{shared}")
