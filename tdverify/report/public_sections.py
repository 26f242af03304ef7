"""The sections that show the region. They draw on nothing but region.csv and report.json's `region`."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

from tdverify.geometry import Region
from tdverify.grid.variables import COST, Kind, of_kind
from tdverify.report.content import Block, Section, Text
from tdverify.report.offer_section import offer_blocks
from tdverify.report.opening import cut_blocks, deepest_cut, end_sentences, own_ranges
from tdverify.report.shadow import shortened
from tdverify.report.slices import areas, tie_slices


def region_sections(region: Region, figures: Mapping[str, Any]) -> Iterator[Section]:
    """The drawings that suit the region's variables, in the hour that has the most rows."""
    if "own_ranges" not in figures:
        return
    hour, own = figures["own_ranges"]["hour"], own_ranges(figures)
    shown, variables = shortened(region[hour]), region[hour].variables
    blocks: list[Block] = [Text(f"In hour {hour}, which has the most rows:")] if len(region) > 1 else []
    blocks += [Text("In the region's estimate of the exchange:")] * ("firm_offer" in figures)
    blocks.append(end_sentences(figures))
    title, held = "Where the network cuts into the DERs' ranges", dict[str, Fraction]()
    if COST in variables:
        unused = figures["own_ranges"]["unused_import_mw"], figures["own_ranges"]["unused_export_mw"]
        title, blocks = (
            "The offer curve",
            [*blocks, *offer_blocks(region, hour, unused, figures.get("firm_offer"))],
        )
    elif of_kind(variables, Kind.TIE_MVAR):
        filled = [each for each in figures["hours"] if not each["empty"]]
        narrowest = min(filled, key=lambda each: each["exchange_max_mw"] - each["exchange_min_mw"])["hour"]
        guide = "In the model, the feeder can hold any such point. Negative values flow out to the grid."
        title = "The P-Q area"
        blocks += [*areas({number: region[number] for number in (hour, narrowest)}), Text(guide)]
    elif own and (deepest := deepest_cut(shown, own)):
        blocks += cut_blocks(shown, own, deepest)
        held = deepest.on_the_way(Fraction(1, 2))
    yield Section(title, blocks)
    if plots := list(tie_slices(shown, held)):
        guide = "Each plot shows the pairs of values that some dispatch allows."
        guide += " Held, the DERs stay halfway between two opposite ends of the region." * bool(held)
        yield Section("The ties", [Text(guide), *plots])
