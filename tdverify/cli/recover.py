"""`tdverify recover STUDY DISPATCH`"""

import argparse
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from tdverify.cli.flags import chosen_options
from tdverify.cli.terminal import FAIL, PASS, say

if TYPE_CHECKING:
    from tdverify.model.recovery.recoverer import Recovery

_BREACHES_SHOWN = 20


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY", help="the study (.toml)")
    parser.add_argument("dispatch", metavar="DISPATCH", help="a table: hour, then the region's variables")
    parser.add_argument("--out", metavar="DIR", help="write the tables here, in place of printing them")
    parser.add_argument("--results", metavar="DIR", help="use the model that DIR certified")
    parser.add_argument("--margins", metavar="FILE", help="private/margins.csv of a searched region")
    parser.add_argument(
        "--tolerance-mw",
        type=float,
        default=1e-6,
        metavar="MW",
        help="accept a dispatch this close to a feasible one; 0.01 rad counts as 1 MW (default %(default)s)",
    )


def run(arguments: argparse.Namespace) -> int:
    from tdverify.workflows.recover import COLUMNS, recover

    recovered = recover(
        **chosen_options(arguments, "study", "dispatch", "out", "margins", "results", "tolerance_mw")
    )
    for hour, recovery in recovered.hours.items():
        say("\n".join(_verdict(hour, recovery)))
        if recovery.feasible and arguments.out is None:
            for name, rows in recovered.tables(hour).items():
                say(f"\n{name.replace('_', ' ').capitalize()}\n{_aligned([COLUMNS[name], *rows])}")
            say("")
    infeasible = [hour for hour, recovery in recovered.hours.items() if not recovery.feasible]
    if infeasible:
        fault = "the AC proof does not cover" if recovered.under_ac else "the feeder cannot carry"
        fault = "the firm offer does not deliver" if recovered.firm else fault
        say(f"FAIL: {fault} the dispatch of hour {', '.join(map(str, infeasible))}.")
    else:
        basis = "under AC" if recovered.under_ac else "in the linear model"
        say(f"PASS: {basis}, the feeder can carry the dispatch of every hour given.")
    if arguments.out is not None:
        say(f"Tables: {arguments.out}")
    return FAIL if infeasible else PASS


def _verdict(hour: int, recovery: "Recovery") -> Iterator[str]:
    if recovery.feasible:
        yield f"Hour {hour}: feasible"
    elif math.isinf(recovery.distance_mw):
        yield f"Hour {hour}: infeasible, as is every dispatch in this hour"
    else:
        yield f"Hour {hour}: infeasible, {recovery.distance_mw:.3g} MW from the nearest feasible dispatch"
    yield from (f"  {breach}" for breach in recovery.breaches[:_BREACHES_SHOWN])
    if len(recovery.breaches) > _BREACHES_SHOWN:
        yield f"  and {len(recovery.breaches) - _BREACHES_SHOWN} more; --out lists them all"


def _aligned(rows: Sequence[Sequence[object]]) -> str:
    cells = [[f"{cell:z.6f}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) + 2 for column in zip(*cells, strict=True)]
    return "\n".join("".join(map(str.rjust, row, widths)) for row in cells)
