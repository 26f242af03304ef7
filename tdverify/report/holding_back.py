"""What holds each site's envelope back: in public by the kind of limit, and in private by name."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from tdverify.grid.limits import Limit
from tdverify.model import Model
from tdverify.report.content import Block, Section, Table, Text
from tdverify.report.ends import cause
from tdverify.report.envelope_sections import SIDES
from tdverify.support.wording import name_hours

_MOST_SITES = 200


def counts(model: Model) -> list[dict[str, Any]]:
    """`region.held_back` of report.json: how many sites each kind of limit holds back."""
    return [
        {
            "hour": number,
            **{
                side: dict(
                    sorted(
                        Counter(
                            cause(limit, {}) for (_, up), limit in hour.held_by.items() if up == upper
                        ).items()
                    )
                )
                for side, upper in SIDES.items()
            },
        }
        for number, hour in sorted(model.hours.items())
    ]


def details(model: Model) -> list[dict[str, Any]]:
    """`details.held_back` of the private report.json: by hour and limit, the sites that it holds back."""
    labels = {der.name: der.label for der in model.feeder.ders}
    found = defaultdict(list)
    for number, hour in sorted(model.hours.items()):
        for (site, upper), limit in hour.held_by.items():
            found[number, "export" if upper else "import", limit.label].append(labels[str(site.element)])
    return [
        {"hour": number, "side": side, "limit": label, "sites": sites}
        for (number, side, label), sites in found.items()
    ]


def private_section(model: Model) -> Iterator[Section]:
    """Each end that the network holds back, in the hour in which it is narrowest."""
    labels = {der.name: der.label for der in model.feeder.ders}
    places = {site: place for place, site in enumerate(model.kept)}
    ends: dict[tuple[int, bool], list[tuple[float, int, Limit]]] = defaultdict(list)
    for number, hour in model.hours.items():
        for (site, upper), limit in hour.held_by.items():
            mw = float(hour.limits[2 * places[site] + upper].bound)
            ends[places[site], upper].append((mw if upper else 0.0 - mw, number, limit))
    uses, when = defaultdict(set), defaultdict(set)
    for (place, _), held in ends.items():
        for _, number, limit in held:
            uses[limit.label].add(place)
            when[limit.label].add(number)
    by_limit = [
        (label, len(uses[label]), name_hours(when[label]))
        for label in sorted(uses, key=lambda k: -len(uses[k]))
    ]
    by_site = [
        (
            place + 1,
            labels[str(model.kept[place].element)],
            "export" if upper else "import",
            1000 * mw,
            number,
            limit.label,
        )
        for (place, upper), held in sorted(ends.items())
        for mw, number, limit in [min(held, key=lambda each: each[:2])]
    ]
    blocks: list[Block] = [
        Text(
            "A site that is not listed may use all its size. details.held_back in the "
            "private report.json has every hour."
        ),
        Table(("Limit", "Sites", "When"), by_limit, "By limit").first(_MOST_SITES),
        Table(
            ("Site", "Name", "Side", "Least limit (kW)", "In hour", "Held back by"), by_site, "By site"
        ).first(_MOST_SITES),
    ]
    if ends:
        yield Section("What holds each site back", blocks, private=True)
