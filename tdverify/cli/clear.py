"""`tdverify clear MARKET --out DIR`"""

import argparse
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from tdverify.cli.flags import chosen_options
from tdverify.cli.terminal import exit_status, say, show_progress
from tdverify.market.settings import FORMS, MODELS

if TYPE_CHECKING:
    from tdverify.market.auction import Clearing
    from tdverify.market.compare import Comparison
    from tdverify.workflows.clear import Cleared

_FAULTS_SHOWN = 3


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("market", metavar="MARKET", help="the market file (.toml); the options override it")
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the tables")
    parser.add_argument("--model", choices=MODELS, help="how feeders enter the market (default: proposed)")
    parser.add_argument("--form", choices=FORMS, help="the form of the DC network (default: angle)")
    parser.add_argument("--solver", metavar="NAME", help="a solver that Pyomo finds (default: highs)")
    parser.add_argument("--gap", type=float, metavar="SHARE", help="relative MIP gap (default: 0.0001)")
    parser.add_argument(
        "--seconds", type=float, metavar="S", help="time limit on the search for a commitment"
    )
    parser.add_argument(
        "--compare", action="store_true", help="also clear the full model, and try each solution in the other"
    )
    parser.add_argument("--jobs", type=int, metavar="N", help="processes for projecting (default: all cores)")


def run(arguments: argparse.Namespace) -> int:
    from tdverify.workflows.clear import clear

    options = chosen_options(arguments, "model", "form", "solver", "gap", "seconds", "compare", "out")
    cleared = clear(options.pop("market"), progress=show_progress, **options)
    say("\n".join(_lines(cleared)))
    say(f"{'Tables and summary' if cleared.clearing.schedule else 'Summary'} in {arguments.out}")
    return exit_status(cleared.verdict)


def _lines(cleared: "Cleared") -> Iterator[str]:
    yield f"{cleared.model.capitalize()} Model: {_outcome(cleared.clearing)}"
    if cleared.obstacle:
        yield f"First in hour {cleared.obstacle.hour}: {cleared.obstacle.cause}."
    for fault in cleared.not_carried[:_FAULTS_SHOWN]:
        breaches = "; ".join(fault.breaches[:_FAULTS_SHOWN]) or "it has no feasible dispatch"
        yield f"Feeder {fault.feeder} cannot carry its dispatch in hour {fault.hour}: {breaches}."
    if cleared.not_carried:
        yield "FAIL: a submitted region is not its study's. `tdverify audit` shows how they differ."
    yield from cleared.notices
    if cleared.comparison:
        yield from _comparison_lines(cleared.comparison, cleared.model.capitalize())
    elif cleared.model == "simplified" and cleared.clearing.schedule and cleared.market.feeders:
        yield "This model ignores the feeders' networks, so they may be unable to carry the dispatch."


def _outcome(clearing: "Clearing") -> str:
    if clearing.schedule is None:
        return {
            "infeasible": "the market is infeasible.",
            "unbounded": "the market is unbounded; a submitted region lacks a limit on some DER.",
        }.get(clearing.ending, "the solver stopped before it found a schedule.")
    bound = "no bound" if clearing.bound is None else f"bound ${clearing.bound:,.2f}, gap {clearing.gap:.4%}"
    stopped = (
        "" if clearing.ending == "solved" else "; the solver stopped before it reached the gap asked for"
    )
    return f"cost ${clearing.cost:,.2f} ({bound}){stopped}."


def _comparison_lines(comparison: "Comparison", model: str) -> Iterator[str]:
    yield f"Full Model: {_outcome(comparison.full)}"
    for source, target, crossing in (
        ("Full", model, comparison.full_in_other),
        (model, "Full", comparison.other_in_full),
    ):
        if crossing:
            mapped = f"feasible at ${crossing.mapped_cost:,.2f}" if crossing.feasible else "not feasible"
            fixed = f"${crossing.fixed_cost:,.2f}" if math.isfinite(crossing.fixed_cost) else "not found"
            yield f"{source} solution in the {target} Model: {mapped}; best at that commitment {fixed}."
    if comparison.disagrees():
        yield "The models disagree."
    elif comparison.complete:
        yield "The models agree to the cent."
