"""From a study to the model that is projected: formulated, viewed, and searched under AC if it asks."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from tdverify.grid import Formulation, Hour, Study, View
from tdverify.grid.limits import SearchedRows, idle
from tdverify.grid.variables import Kind, of_kind
from tdverify.model import HourModel, Model
from tdverify.model.formulations import formulate
from tdverify.model.search.rows import bare_hour, with_rows
from tdverify.model.views import apply_view, view_hour
from tdverify.support.parallel import run_each
from tdverify.support.progress import Progress, counting_hours, silent
from tdverify.support.wording import count

if TYPE_CHECKING:
    from tdverify.grid.flow import PowerFlow

_OFFER_ERROR = 0.01  # of its span
HOURS_IN_A_PART = 4  # each starts from the last. Fixed, so that no row depends on the number of cores


def build_model(
    study: Study, jobs: int | None = 1, say: Progress = silent, seconds: float | None = None
) -> Model:
    """Ready to be projected. An AC proof may take `seconds` for each hour.

    A tangent, or a model of widened limits, that shuts out a safe idle dispatch gives way to the search.
    """
    if study.view is View.ENVELOPES:
        from tdverify.model.envelopes.build import envelope_hours

        say(f"finding the envelopes of {count(len(study.feeder.hours), 'hour')}")
        return _in_parts(study, partial(envelope_hours, study, seconds), jobs, "finished", say)
    if study.rows is not None:
        return with_stored_rows(base_model(study, jobs, say, seconds), study.rows)
    if not study.searched:
        model = formulate(study, jobs, say, seconds)
        if not (may_be_searched(study) and _shuts_out_idle(model)):
            return apply_view(model)
        study = replace(study, searched=True)
    base, hours = base_model(study, jobs, say, seconds), study.feeder.hours
    proving = ", then proving what is left, which can take minutes" * (
        study.formulation is Formulation.PHASES
    )
    say(f"searching {count(len(hours), 'hour')} for breaches under AC{proving}")
    return _in_parts(study, partial(_search, base, seconds), jobs, "searched", say)


def _in_parts(
    study: Study,
    work: Callable[[Sequence[Hour]], dict[int, HourModel]],
    jobs: int | None,
    done: str,
    say: Progress,
) -> Model:
    hours = study.feeder.hours
    parts = {first: hours[first : first + HOURS_IN_A_PART] for first in range(0, len(hours), HOURS_IN_A_PART)}
    made = (each for _, part in run_each(work, parts, jobs) for each in part.items())
    found = dict(counting_hours(made, len(hours), done, say))
    return Model(study, {hour.number: found[hour.number] for hour in hours})


def may_be_searched(study: Study) -> bool:
    """Then all its hours are searched or none, so they cannot be built apart."""
    needless_loss = study.allowance is not None or study.formulation is Formulation.TANGENT
    in_parts = study.searched or study.view is View.ENVELOPES
    return in_parts or (needless_loss and not (study.formulation.proved or study.feeder.margins))


def base_model(
    study: Study, jobs: int | None = 1, say: Progress = silent, seconds: float | None = None
) -> Model:
    """What a search adds its rows to. One tangent is not enough for a wide range, so it takes its own."""
    if study.formulation.bare:
        return Model(study, {hour.number: bare_hour(study, hour) for hour in study.feeder.hours})
    return formulate(study, jobs, say, seconds)


def with_stored_rows(base: Model, rows: Mapping[int, SearchedRows]) -> Model:
    return apply_view(
        replace(base, hours={number: with_rows(each, rows[number]) for number, each in base.hours.items()})
    )


def with_hints(model: Model, missed: Iterable[tuple[int, Mapping[str, float]]]) -> Study:
    """The study whose search tries these points of its region first, and the breaches that it had found."""
    from tdverify.model.recovery.recoverer import Recoverer

    inputs = model.study.plant().inputs
    hints = {number: list(hour.search.breaches) for number, hour in model.hours.items() if hour.search}
    for number, point in missed:
        values = Recoverer(model.hours[number]).recover(point).values
        hints[number].append(tuple(values.get(name, 0.0) for name in inputs))
    return replace(model.study, hints={number: list(dict.fromkeys(each)) for number, each in hints.items()})


def _search(base: Model, seconds: float | None, hours: Sequence[Hour]) -> dict[int, HourModel]:
    study, found = base.study, {}
    flow, hints = study.plant(), tuple[Sequence[float], ...]()
    for hour in hours:
        model = _search_hour(base, hour.number, study, hints, flow)
        hints = model.search.breaches if model.search else ()
        if study.formulation is Formulation.PHASES:
            from tdverify.model.phases.offer import prove_offer
            from tdverify.model.phases.prover import Prover

            again = partial(_search_hour, base, hour.number)
            model = prove_offer(Prover(study, flow, hour, seconds), study, model, again)
        found[hour.number] = model
    return found


def _search_hour(
    base: Model, number: int, study: Study, hints: Sequence[Sequence[float]], flow: "PowerFlow | None" = None
) -> HourModel:
    from tdverify.model.search.hour import search_hour

    return search_hour(study, flow or study.plant(), study.feeder.hour(number), base.hours[number], hints)


def _shuts_out_idle(model: Model) -> bool:
    """In any hour in which that dispatch is safe."""
    from tdverify.grid.baseline import idle_breaches

    plant, hours = model.study.plant(), model.feeder.hours
    return any(_lacks_idle(model, plant, hour) and idle_breaches(plant, hour) == [] for hour in hours)


def _lacks_idle(model: Model, plant: "PowerFlow", hour: Hour) -> bool:
    """An offer shows the idle dispatch by its exchange alone, which a tangent can miss by its losses."""
    from tdverify.model.recovery.recoverer import Recoverer
    from tdverify.model.search.exchange import exchange_ranges

    study, values, own = model.study, idle(model.feeder, hour), model.hours[hour.number]
    by_ders = replace(own, kept=tuple(name for name in own.variables if name in values))
    outside = Recoverer(by_ders).distance_mw(values) > 1e-9
    if not outside and study.view is View.OFFER and study.formulation is Formulation.TANGENT:
        most_export, most_import = exchange_ranges(view_hour(study, own))["all"]
        state = plant.run(hour.number, values).values
        mw = sum(state[name] for name in of_kind(state, Kind.TIE_MW))
        outside = max(mw - most_import, -mw - most_export) > _OFFER_ERROR * (most_export + most_import) > 0
    return outside
