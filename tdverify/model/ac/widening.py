"""The limits that `existing = "no-worse"` widens, by the names that the AC checker has for them."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from tdverify.grid import Hour, Study
from tdverify.grid.study import Allowance
from tdverify.grid.terminal_currents import most_currents
from tdverify.grid.variables import Kind, typed

# By how much the idle power flow may differ between machines: a hundredth of a widened limit's last digit.
NOISE = Allowance(Fraction(1, 10**7), Fraction(1, 10**5))


def widened(study: Study, hour: Hour) -> dict[str, str]:
    """This hour's part of `widened` in circuit.json."""
    if not hour.widened:
        return {}
    found: dict[str, Fraction] = {}
    for (name, upper), bound in hour.widened.items():
        variable, (side, other) = typed(name), ("upper", "lower") if upper else ("lower", "upper")
        if variable.kind is Kind.VOLTAGE:
            found[f"{side} v {variable.element}"] = bound
        elif variable.kind is Kind.FLOW_MW:
            found |= dict.fromkeys(
                (f"{side} start {variable.element}", f"{other} end {variable.element}"), abs(bound)
            )
    usual, wider = most_currents(study.network, {}), most_currents(study.network, hour.widened)
    found |= {f"current {' '.join(end)}": most for end, most in wider.items() if most != usual[end]}
    return {name: str(bound) for name, bound in found.items()}


def foreign_limit(study: Study, stored: Mapping[str, Mapping[str, str]]) -> str:
    """Which of a stored circuit's widened limits the study does not give, in words; empty if there is none.

    A limit is rounded, so the next digit is the study's too if the idle state is within `NOISE` of it.
    """
    own = _by_hour(study)
    given = {(hour, name): bound for hour, each in stored.items() for name, bound in each.items()}
    odd = [key for key in {**own, **given} if own.get(key) != given.get(key)]
    if odd and study.allowance:
        others = [_by_hour(_with_noise(study, study.allowance, sign)) for sign in (-1, 1)]
        odd = [key for key in odd if all(each.get(key) != given.get(key) for each in others)]
    return f"the widened limit {odd[0][1][:60]!r} of hour {odd[0][0][:20]}" if odd else ""


def _by_hour(study: Study) -> dict[tuple[str, str], str]:
    hours = study.feeder.hours
    return {(str(h.number), name): bound for h in hours for name, bound in widened(study, h).items()}


def _with_noise(study: Study, allowance: Allowance, sign: int) -> Study:
    from tdverify.grid.baseline import no_worse

    hours = tuple(replace(hour, widened={}) for hour in study.feeder.hours)
    moved = Allowance(allowance.pu + sign * NOISE.pu, allowance.percent + sign * NOISE.percent)
    return no_worse(replace(study, feeder=replace(study.feeder, hours=hours)), moved)
