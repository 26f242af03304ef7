"""The solves behind Tables II-V, each stored as soon as it ends."""

import gc
import resource
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from itertools import product

from benchmarks.paper.cases import draw_system
from benchmarks.paper.feeders import CASES, DAY, FeederType, feeder_type, load_shape
from benchmarks.paper.physics import recover_all, voltage_profile
from benchmarks.paper.store import Record, Store, decode, encode, timed
from tdverify.grid.load import load_study
from tdverify.market.auction import Auction, Schedule, clear_without_feeders
from tdverify.market.compare import compare
from tdverify.market.descriptions import describe
from tdverify.market.settings import Form, ModelName, SolverSettings
from tdverify.market.system import Market

FIGURE_HOUR = 12
LAZY_TRIAL_HOURS = 2

RUNS: dict[str, tuple[ModelName, Form]] = {
    "full": ("full", "angle"),
    "proposed": ("proposed", "angle"),
    "simplified": ("simplified", "angle"),
    "full-sf": ("full", "shift-factor"),
    "proposed-sf": ("proposed", "shift-factor"),
}


@dataclass(frozen=True)
class Plan:
    network: str = "case1888rte"
    hours: tuple[int, ...] = tuple(range(1, 25))
    counts: tuple[int, int, int] = (5, 10, 15)  # of two-tie feeders; the last is also that of one-tie feeders
    cases: tuple[int, ...] = (1, 2, 3)  # which of the counts to run
    seeds: int = 3  # of the solver; a time is the median over them
    gap: float = 1e-4
    seconds: float = 300.0
    threads: int | None = 1

    @property
    def settings(self) -> SolverSettings:
        options = {} if self.threads is None else {"threads": self.threads}
        return SolverSettings(gap=self.gap, seconds=self.seconds, options=options)


# HiGHS cannot change its number of threads in a process that has used it, as the tests' process has.
SMALL = Plan("case30", (12, 13), (1, 2, 3), seeds=2, threads=None)


@dataclass
class Case:
    """One market, and those of its models that are in memory."""

    name: str
    market: Market
    feeders: FeederType
    plan: Plan
    start: Schedule | None
    store: Store
    say: Callable[[str], None]
    auctions: dict[str, Auction] = field(default_factory=dict)

    def run(self, runs: tuple[str, ...], pairs: tuple[tuple[str, str], ...]) -> Record:
        """The figures of each run and of each (Full, other) comparison, without the schedules."""
        results = {run: {**self.solved(run), "schedule": None} for run in runs}
        for full, other in pairs:
            results[f"{full}/{other}"] = self._keep(
                f"{full}-against-{other}", partial(self._compare, full, other)
            )
        self.auctions.clear()
        gc.collect()
        solves = {run: [results[run]] for run in runs}
        for seed, run in product(range(1, self.plan.seeds), runs):  # in turn, so that drift slows all alike
            solves[run].append(self._keep(f"{run}-seed-{seed}", partial(self._solve_again, run, seed)))
        for run in runs:
            results[run]["cpu_seconds"] = [solve["solve_cpu_seconds"] for solve in solves[run]]
            results[run]["all_solved"] = all(solve["ending"] == "solved" for solve in solves[run])
            if RUNS[run][0] != "full" and (schedule := decode(self.solved(run)).schedule):
                recover = partial(recover_all, self.feeders.study, schedule, ac=run != "simplified")
                results[run] |= self._keep(f"{run}-recovery", recover)
        return results

    def solved(self, run: str) -> Record:
        return self._keep(run, partial(self._solve, run))

    def _keep(self, name: str, make: Callable[[], Record]) -> Record:
        def announced() -> Record:
            self.say(f"{self.name}: {name}")
            return make()

        return self.store.keep(f"{self.name}-{name}", announced)

    def _auction(self, run: str) -> Auction:
        if run not in self.auctions:
            self.auctions[run] = self._build(run, 0)
        return self.auctions[run]

    def _build(self, run: str, seed: int) -> Auction:
        model, form = RUNS[run]
        settings = replace(self.plan.settings, options={**self.plan.settings.options, "random_seed": seed})
        return Auction(self.market, describe(self.market, model), form=form, settings=settings)

    def _solve_again(self, run: str, seed: int) -> Record:
        record: Record = {}
        auction = self._build(run, seed)
        with timed(record, "solve"):
            record["ending"] = auction.clear(start=self.start).ending
        return record

    def _solve(self, run: str) -> Record:
        record: Record = {}
        with timed(record, "build"):
            auction = self._auction(run)
        with timed(record, "solve"):
            clearing = auction.clear(start=self.start)
        return record | _size(auction) | encode(clearing)

    def _compare(self, full: str, other: str) -> Record:
        by_full, by_other = decode(self.solved(full)), decode(self.solved(other))
        comparison = compare(self._auction(full), by_full, self._auction(other), by_other)
        both = bool(comparison.full_in_other and comparison.other_in_full)
        return comparison.figures() | {"agree": both and not comparison.disagrees()}


def run_all(plan: Plan, store: Store, say: Callable[[str], None]) -> Record:
    """Every figure of the tables, solving only what the store does not hold yet."""
    store.open_for(asdict(plan))
    day = load_study(CASES / DAY)
    shape = {hour: share for hour, share in load_shape(day).items() if hour in plan.hours}
    system = draw_system(plan.network, shape, max(plan.counts))
    say("clearing the grid without feeders")
    start = store.keep("start", partial(_common_start, system.market, plan.settings))
    results: Record = {"plan": asdict(plan), "start": {**start, "schedule": None}, "projections": {}}

    def case(name: str, kind: str, count: int) -> Case:
        feeders = feeder_type(kind, day, plan.hours, store)
        results["projections"][kind] = feeders.projection
        market = system.with_feeders(feeders.study, feeders.region, count)
        return Case(name, market, feeders, plan, decode(start).schedule, store, say)

    pair = (("full", "proposed"),)
    counts = {number: plan.counts[number - 1] for number in plan.cases}
    for number, count in counts.items():
        plain = case(f"case{number}", "two-ties", count)
        results[plain.name] = plain.run(("full", "proposed", "simplified"), pair)
        if number == plan.cases[0]:
            results["figure"] = store.keep("figure", partial(_figure, plain))
    lone = case("case4", "one-tie", plan.counts[-1])
    pairs = (("full", "proposed-sf"), ("full-sf", "proposed-sf"))
    results[lone.name] = lone.run(("full", "full-sf", "proposed-sf"), pairs)
    results["lazy"] = store.keep("lazy", partial(_lazy_against_eager, lone.market, plan.settings))
    for number, count in counts.items():
        committed = case(f"case{number}-uc", "two-ties-commitment", count)
        results[committed.name] = committed.run(("full", "proposed"), pair)
    return results


def _common_start(market: Market, settings: SolverSettings) -> Record:
    record: Record = {"buses": len(market.grid.buses), "units": len(market.units)}
    record["rated_lines"] = sum(line.limit_mw is not None for line in market.grid.lines)
    with timed(record, "solve"):
        clearing = clear_without_feeders(market, settings)
    return record | encode(clearing)


def _size(auction: Auction) -> Record:
    """After the solve. A feeder's limit on one variable is a bound, not a row."""
    blocks = [each.rows for region in auction.regions.values() for each in region.values()]
    rows, held_back = sum(map(len, blocks)), auction.model.held_back
    held_back = held_back.take(held_back.lengths > 1)
    return {
        "variables": len(auction.model.program.cost),
        "rows": auction.model.program.row_count,
        "line_rows": len(auction.transmission.limit_rows),
        "feeder_variables": sum(
            len(each.variables) for region in auction.regions.values() for each in region.values()
        ),
        "feeder_rows": rows - len(held_back),
        "feeder_rows_held_back": len(held_back),
        "feeder_nonzeros": sum(len(block.factors) for block in blocks) - len(held_back.factors),
        "peak_memory_gib": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20,
    }


def _lazy_against_eager(market: Market, settings: SolverSettings) -> Record:
    """The shift-factor form over a few hours only: with every rated line, a whole day is too large."""
    market = market.during(market.hours[:LAZY_TRIAL_HOURS])
    record: Record = {"hours": len(market.hours)}
    for name, lazy in (("lazy", True), ("eager", False)):
        with timed(record, name):
            auction = Auction(
                market, describe(market, "proposed"), form="shift-factor", settings=settings, lazy=lazy
            )
            record[f"{name}_cost"] = encode(auction.clear())["cost"]
        record[f"{name}_line_rows"] = len(auction.transmission.limit_rows)
    return record


def _figure(case: Case) -> Record:
    """Figure 7: the first feeder's voltages at noon, or in the first hour of a run that has no noon."""
    hour = FIGURE_HOUR if FIGURE_HOUR in case.market.hours else case.market.hours[0]
    study = case.feeders.study
    record: Record = {
        "case": case.name,
        "hour": hour,
        "buses": [bus.number for bus in study.feeder.buses],
        "profiles": {},
    }
    record["limit_pu"] = float(max(bus.v_max_pu or 0 for bus in study.feeder.buses))
    for run in ("proposed", "simplified"):
        if schedule := decode(case.solved(run)).schedule:
            dispatch = schedule.dispatch[case.market.feeders[0].name][hour]
            record["profiles"][run] = voltage_profile(study, hour, dispatch)
    return record
