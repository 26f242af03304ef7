"""Our figures beside the paper's, as Markdown."""

from collections.abc import Iterable, Iterator, Sequence
from statistics import median

from benchmarks.paper.store import Record

# The paper's objectives ($) and solving times (s), by case and run.
PAPER = {
    "case1": {
        "full": (32_201_361.39, 105.96),
        "proposed": (32_201_361.39, 72.86),
        "simplified": (32_201_250.62, 68.21),
    },
    "case2": {
        "full": (32_204_065.73, 145.35),
        "proposed": (32_204_065.73, 77.31),
        "simplified": (32_203_841.88, 69.28),
    },
    "case3": {
        "full": (32_206_766.45, 179.92),
        "proposed": (32_206_766.45, 103.29),
        "simplified": (32_206_433.34, 67.22),
    },
    "case1-uc": {"full": (32_203_913.95, 102.16), "proposed": (32_203_913.95, 64.02)},
    "case2-uc": {"full": (32_208_873.36, 138.85), "proposed": (32_208_880.51, 70.72)},
    "case3-uc": {"full": (32_213_981.24, 194.52), "proposed": (32_213_974.09, 118.96)},
    "case4": {
        "full": (32_205_601.35, 135.70),
        "full-sf": (32_205_601.35, 28.91),
        "proposed-sf": (32_205_601.35, 24.58),
    },
}
PAPER_ROWS = {"two-ties": 74, "two-ties-commitment": 89, "one-tie": 19}
PLAIN, COMMITTED = ("case1", "case2", "case3"), ("case1-uc", "case2-uc", "case3-uc")

_RUN_COLUMNS = ("case", "model", "cost ($)", "gap", "median CPU (s)", "by seed", "speed-up")
_PAPER_COLUMNS = ("paper: cost ($)", "paper: time (s)", "paper: speed-up")

Cells = Sequence[object]


def format_tables(results: Record) -> str:
    start = results["start"]
    opening = (
        f"{results['plan']['network']}: {start['buses']:,} buses, {start['rated_lines']:,} rated lines, "
        f"{start['units']} units, {len(results['plan']['hours'])} hours. The common start took "
        f"{start['solve_cpu_seconds']:.0f} s of CPU ({start['solve_wall_seconds']:.0f} s wall). "
        f"Memory peaked at {_peak_memory_gib(results):.1f} GiB.\n"
    )
    runs = (*_RUN_COLUMNS, *_PAPER_COLUMNS)
    return "\n".join(
        (
            opening,
            _table("Table I: cases and regions", _REGION_COLUMNS, _regions(results)),
            _table("Table II: Full, Proposed and Simplified", runs, _runs(results, PLAIN)),
            _table("Table III: Proposed and Simplified", _SIMPLIFIED_COLUMNS, _simplified(results)),
            _table("Table IV: with DER commitment", runs, _runs(results, COMMITTED)),
            _table("Table V: angle and shift-factor forms", runs, _runs(results, ("case4",))),
            _table("Rated lines in the shift-factor form", _LAZY_COLUMNS, _lazy(results["lazy"])),
            _table("Each solution in the other model", _CROSSING_COLUMNS, _crossings(results)),
            _table("AC power flow at the Proposed Model's dispatch", _AC_COLUMNS, _ac(results)),
            _table("Model sizes", _SIZE_COLUMNS, _sizes(results)),
        )
    )


def _table(title: str, columns: Sequence[str], rows: Iterable[Cells]) -> str:
    lines = (columns, ["---"] * len(columns), *rows)
    return f"### {title}\n\n" + "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def _show(value: float | None, spec: str = ",.2f") -> str:
    return "none" if value is None else format(value, spec)


def _label(case: str) -> str:
    return case.removeprefix("case").replace("-uc", " UC")


_REGION_COLUMNS = (
    "cases",
    "feeders",
    "type",
    "inequalities an hour",
    "projection CPU (s an hour)",
    "paper: rows",
)


def _regions(results: Record) -> Iterator[Cells]:
    counts = results["plan"]["counts"]
    several = ", ".join(map(str, counts))
    for cases, feeders, kind in (
        ("1, 2, 3", several, "two-ties"),
        ("1, 2, 3 UC", several, "two-ties-commitment"),
        ("4", counts[-1], "one-tie"),
    ):
        projection = results["projections"][kind]
        rows = projection["inequalities"]
        seconds = projection["project_cpu_seconds"] / len(rows)
        yield cases, feeders, kind, f"{min(rows)} to {max(rows)}", f"{seconds:.2f}", PAPER_ROWS[kind]


def _runs(results: Record, cases: Iterable[str]) -> Iterator[Cells]:
    """A speed-up is the time of the Full Model in angle form over this model's."""
    for case in filter(results.get, cases):
        for run, (cost, seconds) in PAPER[case].items():
            ours, cpu = results[case][run], median(results[case][run]["cpu_seconds"])
            gap = _show(ours["gap"], ".4%") + ("" if ours["all_solved"] else " (not every seed reached it)")
            times = f"{cpu:.1f}", ", ".join(f"{each:.1f}" for each in ours["cpu_seconds"])
            speed_up = f"{median(results[case]['full']['cpu_seconds']) / cpu:.2f}"
            paper = _show(cost), seconds, f"{PAPER[case]['full'][1] / seconds:.2f}"
            yield _label(case), run, _show(ours["cost"]), gap, *times, speed_up, *paper


_SIMPLIFIED_COLUMNS = (
    *("case", "Proposed: recovered", "Simplified: recovered", "farthest (MW)", "saving ($)"),
    *("Proposed's time over Simplified's", "paper: saving ($)", "paper: time ratio"),
)


def _simplified(results: Record) -> Iterator[Cells]:
    for case in filter(results.get, PLAIN):
        proposed, ours, paper = results[case]["proposed"], results[case]["simplified"], PAPER[case]
        saving = None if None in (proposed["cost"], ours["cost"]) else proposed["cost"] - ours["cost"]
        yield (
            *(_label(case), _recovered(proposed), _recovered(ours), _show(ours.get("farthest_mw"))),
            *(_show(saving), _show(median(proposed["cpu_seconds"]) / median(ours["cpu_seconds"]))),
            _show(paper["proposed"][0] - paper["simplified"][0]),
            _show(paper["proposed"][1] / paper["simplified"][1]),
        )


def _recovered(run: Record) -> str:
    return f"{run['recovered']} of {run['feeder_hours']}" if "recovered" in run else "no schedule"


_LAZY_COLUMNS = ("lines added", "hours", "line rows", "cost ($)", "build and solve, CPU (s)")


def _lazy(lazy: Record) -> Iterator[Cells]:
    for name, label in (("lazy", "as needed"), ("eager", "all at once")):
        figures = (
            f"{lazy[f'{name}_line_rows']:,}",
            _show(lazy[f"{name}_cost"]),
            f"{lazy[f'{name}_cpu_seconds']:.1f}",
        )
        yield label, lazy["hours"], *figures


_CROSSING_COLUMNS = (
    *("case", "models", "first bound ($)", "second bound ($)", "worst violation (MW)"),
    *("largest difference at a fixed commitment ($)", "agree"),
)


def _crossings(results: Record) -> Iterator[Cells]:
    for case in filter(results.get, PAPER):
        for pair, found in results[case].items():
            if "/" in pair:
                bounds = _show(found["full_bound_usd"]), _show(found["other_bound_usd"])
                violation = max((value for key, value in found.items() if "violation" in key), default=None)
                figures = _show(violation, ".0e"), _show(_fixed_difference(found), ".0e")
                yield (
                    _label(case),
                    pair.replace("/", ", "),
                    *bounds,
                    *figures,
                    "yes" if found["agree"] else "NO",
                )


def _fixed_difference(found: Record) -> float | None:
    pairs = [
        (found[f"{own}_cost_usd"], found.get(f"{own}_in_{other}_fixed_commitment_cost_usd"))
        for own, other in (("full", "other"), ("other", "full"))
    ]
    return None if any(None in pair for pair in pairs) else float(max(abs(a - b) for a, b in pairs))


_AC_COLUMNS = ("case", "recovered", "not converged", "mean voltage error", "worst", "with a limit broken")


def _ac(results: Record) -> Iterator[Cells]:
    for case in filter(results.get, PAPER):
        run = results[case]["proposed-sf" if case == "case4" else "proposed"]
        errors = (_show(run.get(f"ac_{which}_error_percent")) + "%" for which in ("mean", "worst"))
        yield _label(case), _recovered(run), run.get("ac_not_converged"), *errors, run.get("ac_with_a_breach")
    yield "paper", "all", "", "0.15%", "0.44%", ""


_SIZES = (
    "variables",
    "rows",
    "line_rows",
    "feeder_variables",
    "feeder_rows",
    "feeder_rows_held_back",
    "feeder_nonzeros",
)
_SIZE_COLUMNS = (
    "case",
    "model",
    *(key.replace("_", " ") for key in _SIZES),
    "build CPU (s)",
    "solve CPU (s)",
)


def _sizes(results: Record) -> Iterator[Cells]:
    for case in filter(results.get, PAPER):
        for run in PAPER[case]:
            ours = results[case][run]
            times = (f"{ours[f'{step}_cpu_seconds']:.1f}" for step in ("build", "solve"))
            yield _label(case), run, *(f"{ours[key]:,}" for key in _SIZES), *times


def _peak_memory_gib(results: Record) -> float:
    cases = filter(results.get, PAPER)
    return float(max(results[case][run]["peak_memory_gib"] for case in cases for run in PAPER[case]))
