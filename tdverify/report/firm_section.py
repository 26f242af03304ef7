"""What a firm offer gives away, hour by hour."""

from collections.abc import Iterator

from tdverify.checks.verdict.facts import Facts
from tdverify.report.content import Section, Table, Text
from tdverify.support.wording import count

_COLUMNS = {
    "below_mw": "Lost below (MW)",
    "above_mw": "Lost above (MW)",
    "mean_surplus_usd": "Mean surplus ($/h)",
    "most_surplus_usd": "Most surplus ($/h)",
    "spread_mw": "Spread (MW)",
}


def firm_section(facts: Facts) -> Iterator[Section]:
    if not (firm := facts.figures.get("firm_offer")):
        return
    acting = bool(facts.study and facts.study.active_controls)
    keys = [key for key in _COLUMNS if acting or key != "spread_mw"]
    rows = [
        (each["hour"], len(steps), steps[0][0], steps[-1][1], *(round(each[key], 3) for key in keys))
        if (steps := each["steps"])
        else (each["hour"], 0, *[""] * (2 + len(keys)))
        for each in firm["hours"]
    ]
    guide = (
        f"An hour has up to {count(firm['max_steps'], 'step')}, in multiples of {firm['mw_step']:g} MW and "
        f"${firm['price_step']:g}/MWh. Lost are the MW that the feeder can export beyond the offer. "
        "The surplus is what the steps ask above the cost of the dispatch."
    )
    guide += " The spread is how far the export was seen to move if the controls rest elsewhere." * acting
    table = Table(("Hour", "Steps", "From (MW)", "To (MW)", *(_COLUMNS[key] for key in keys)), rows)
    yield Section("What the firm offer gives away", [Text(guide), table])
