"""An hour's small model: the DERs' and ties' own limits, and the rows of its AC certificate."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from tdverify.geometry import Row
from tdverify.geometry.engine.budget import Budget, Meter
from tdverify.grid import Der, Feeder, Hour, Study, inverters
from tdverify.grid.balanced.holding import holders
from tdverify.grid.limits import Affine, Limit, der_limits, der_variables, idle, tie_limits
from tdverify.grid.variables import Kind, typed
from tdverify.model.ac import mvar_rule
from tdverify.model.ac.limit_names import clash, estimated_limit
from tdverify.model.ac.mvar_rule import MOST_GROUPS
from tdverify.model.ac.stored_circuit import stored_circuit
from tdverify.model.linear import HourModel
from tdverify.proof.ac_checker import ONE, Equations, exact

if TYPE_CHECKING:
    from tdverify.model.ac.idle import Idle

ZERO = Fraction(0)
MOST_SIDES = 150  # of the inverters' circles, in a proof: each may take a pivot in every linear program


def formulate_hour(study: Study, hour: Hour, seconds: float | None = None) -> HourModel:
    """Find rows that are safe under AC. If none is found, the model is empty and says why.

    If a safe idle dispatch stays outside the region, the certificate says so.
    Raises BudgetExceededError after so many `seconds`.
    """
    from tdverify.model.ac.equations import FloatEquations, SingularError
    from tdverify.model.ac.idle import safe_idle
    from tdverify.model.ac.prover import prove
    from tdverify.model.ac.rows import NoProofError

    meter = Meter(Budget(seconds=seconds), f"hour {hour.number}: the search for an AC proof")
    circuit, ranges = stored_circuit(study, [hour.number]), der_ranges(study.feeder, hour)
    equations = Equations(circuit, hour.number)
    sides = {
        replace(each, switch=None).row: f"upper {each.variable}"
        for each in der_limits(study.feeder, hour)
        if each.estimate and each.estimate.coefficients.keys() <= set(equations.dispatch)
    }
    sides = sides if len(sides) <= MOST_SIDES else {}  # the model keeps them all the same

    def attempt(spared: "Idle | None") -> dict[str, Any]:
        try:
            return prove(system, ranges, sides, _pools(study), spared, meter.check_time)
        except NoProofError as error:
            return {"unproved": error.cause or clash(error.limits, circuit, _labels(study.feeder))}

    try:
        with np.errstate(all="ignore"):
            system = FloatEquations(equations)
            if not (safe := safe_idle(system, idle(study.feeder, hour))):
                return hour_model(study, hour, attempt(None))
            # Sparing it takes more rows. But a widened limit is near it by design.
            tried = {}
            for spared in (True, False) if hour.widened else (False, True):
                tried[spared] = attempt(safe if spared else None)
                if model := _holding_idle(study, hour, tried[spared]):
                    return model
    except SingularError:
        return hour_model(study, hour, {"unproved": _singular(equations)})
    return hour_model(
        study, hour, tried["unproved" in tried[False] and "rows" in tried[True]] | {"lacks_idle": True}
    )


def _singular(equations: Equations) -> str:
    if held := [name[3:] for name in equations.states if name.startswith("qg ")]:
        return f"the Mvar of {', '.join(held)} cannot hold each bus that has equal voltage limits"
    return "the network's linear equations have no single solution"


def _holding_idle(study: Study, hour: Hour, certificate: Mapping[str, Any]) -> HourModel | None:
    """The certificate's model, with Mvar groups that leave the idle point in its region, if any do."""
    from tdverify.model.recovery.recoverer import Recoverer

    values = idle(study.feeder, hour) | {Kind.ANGLE.of(tie.bus): 0.0 for tie in study.feeder.ties}
    shown = {name for name in values if study.view == "pq" or typed(name).kind is not Kind.DER_MVAR}
    for groups in _groupings(study.feeder, hour, certificate["mvar_groups"]) if "rows" in certificate else ():
        model = hour_model(study, hour, {**certificate, "mvar_groups": groups})
        kept = tuple(name for name in model.variables if name in shown)
        if Recoverer(replace(model, kept=kept)).distance_mw(values) <= 1e-9:
            return model
    return None


def _groupings(feeder: Feeder, hour: Hour, groups: list[list[str]]) -> Iterator[list[list[str]]]:
    """The prover's own; then groups whose DERs all idle at one share of their ranges; then none."""
    yield groups
    shares = dict[str, Fraction]()
    for der in _with_a_choice_of_mvar(feeder, hour):
        mvar = inverters.nearest_zero(der.q_min_mvar, der.q_max_mvar)
        shares[Kind.DER_MVAR.of(der.name)] = (mvar - der.q_min_mvar) / (der.q_max_mvar - der.q_min_mvar)
    for start in (groups, [[name for group in groups for name in group]], []) if groups else ():
        alike = [
            [name for name in group if shares.get(name) == share]
            for group in start
            for share in dict.fromkeys(map(shares.get, group))
        ]
        if len(alike) <= MOST_GROUPS:
            yield alike


def hour_model(study: Study, hour: Hour, certificate: Mapping[str, Any]) -> HourModel:
    """The model that a certificate, fresh or stored, gives for this hour of the study."""
    from tdverify.model.ac.state import AcState

    feeder, circuit = study.feeder, stored_circuit(study, [hour.number])
    kinds = (*[Kind.ANGLE] * (len(feeder.ties) > 1), Kind.TIE_MW, Kind.TIE_MVAR)
    holding = holders(feeder)
    hidden = {Kind.DER_MVAR.of(der.name) for der in holding}  # the readout has them
    variables = (
        *(kind.of(tie.bus) for kind in kinds for tie in feeder.ties),
        *(name for name in der_variables(feeder) if name not in hidden),
        *map(mvar_rule.share, range(MOST_GROUPS * feeder.commitment)),
    )
    own = (
        *(each for each in tie_limits(feeder) if each.kind is not Kind.TIE_MVAR),
        *(each for each in der_limits(feeder, hour) if hidden.isdisjoint(each.row.coefficients)),
        *(
            Limit(
                f"DER {der.label}, which holds bus {bus.number},",
                Kind.STATUS.of(der.name),
                False,
                Fraction(1),
            )
            for der, bus in holding.items()
            if feeder.commitment
        ),
    )
    if "unproved" in certificate:
        return HourModel(
            variables, own, (Row({}, "<=", Fraction(-1), certificate["unproved"]),), certificate=certificate
        )
    rows = {limit.row for limit in own}
    labels = _labels(feeder)
    stated = (
        estimated_limit(row["limit"], _affine(row["terms"]), circuit, labels) for row in certificate["rows"]
    )
    proved = [limit for limit in stated if limit.row not in rows]
    ders = {Kind.DER_MVAR.of(der.name): der for der in _with_a_choice_of_mvar(feeder, hour)}
    groups = [[ders[name] for name in group if name in ders] for group in certificate["mvar_groups"]]
    groups = [group for group in groups if group]
    if feeder.commitment:
        proved = list(dict.fromkeys([*(mvar_rule.in_shares(limit, groups) for limit in proved), *proved]))
        rule = [*mvar_rule.same_share_if_on(groups), *mvar_rule.share_ranges()]
    else:
        rule = list(mvar_rule.same_share(groups))
    exchanges = {typed(state.replace(" ", "_", 1)): each for state, each in certificate["exchanges"].items()}
    return HourModel(
        variables,
        (*own, *proved),
        (
            *(
                _affine(each["terms"]).defining(name, f"{name}, estimated")
                for name, each in exchanges.items()
            ),
            *rule,
            *inverters.inverter_rules(feeder),
        ),
        readout=AcState(circuit, hour.number),
        bands={name: (exact(each["below"]), exact(each["above"])) for name, each in exchanges.items()},
        certificate=certificate,
    )


def der_ranges(feeder: Feeder, hour: Hour) -> dict[str, tuple[Fraction, Fraction]]:
    """The least and the most of each DER's MW and Mvar, at any status."""
    bounds = {(limit.variable, limit.upper): limit.bound for limit in der_limits(feeder, hour)}
    off = [ZERO] * feeder.commitment
    names = (name for name in der_variables(feeder) if name.kind is not Kind.STATUS)
    return {name: (min([bounds[name, False], *off]), max([bounds[name, True], *off])) for name in names}


def _with_a_choice_of_mvar(feeder: Feeder, hour: Hour) -> Iterator[Der]:
    """Each with the range of Mvar that its circle leaves it."""
    for der in feeder.ders:
        box = inverters.ranges(der, hour)
        if box.q_min_mvar < box.q_max_mvar:
            yield replace(der, q_min_mvar=box.q_min_mvar, q_max_mvar=box.q_max_mvar)


def _labels(feeder: Feeder) -> dict[str, str]:
    return {der.name: der.label for der in feeder.ders}


def _pools(study: Study) -> list[list[str]]:
    """The DERs that split an aggregation's MW freely."""
    pools: dict[str, list[str]] = {}
    for der in study.feeder.ders:
        if study.view == "aggregations" and der.aggregation and der.share is None:
            pools.setdefault(der.aggregation, []).append(Kind.DER_MW.of(der.name))
    return list(pools.values())


def _affine(terms: Mapping[str, str]) -> Affine:
    return Affine(
        {typed(name): exact(text) for name, text in terms.items() if name}, exact(terms.get(ONE, "0"))
    )
