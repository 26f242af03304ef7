"""The `ac` check: how far the linear model is from AC power flow, and which limits break under AC."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from tdverify.checks import summaries
from tdverify.checks.ac import boxes, envelopes, held, witness
from tdverify.checks.ac.phases import by_phase
from tdverify.checks.parts import CheckParts, by_hours
from tdverify.checks.result import CheckResult, Status
from tdverify.geometry import Region
from tdverify.grid import CheckSettings, Formulation, View
from tdverify.grid.breaches import Breach
from tdverify.grid.flow import PowerFlow
from tdverify.grid.variables import Kind, of_kind
from tdverify.model import Model
from tdverify.model.recovery.recoverer import TOLERANCE_MW
from tdverify.model.sampling.ac_samples import AcSamples
from tdverify.model.sampling.ac_statistics import PAIRS_AN_HOUR, AcStatistics
from tdverify.model.sampling.sampler import Sampler, require_match

DIVERGED_SHOWN = 20


def check_ac(model: Model, region: Region) -> CheckResult:
    """Run AC power flow at sampled dispatches of every hour, with the Mvar that `recover` gives.

    Breaches are of the study's own limits, whatever margins the model has.
    """
    return ac_parts(model, region).run()


def ac_parts(model: Model, region: Region) -> CheckParts:
    """`check_ac` in parts. Raises InputError if the region is not over the model's hours and variables."""
    require_match(model, region)
    sample, hours, try_acting = _sample_hours, by_hours(model), held.let_controls_act
    if model.study.view is View.ENVELOPES:
        sample, try_acting = envelopes.sample_hours, envelopes.let_controls_act
        hours = by_hours(model, envelopes.HOURS_IN_A_PART)
    parts: list[Callable[[], Any]] = [partial(sample, some, region) for some in hours]
    if model.study.formulation is Formulation.PHASES:
        parts += [partial(boxes.try_boxes, some) for some in by_hours(model)]
    if model.study.network.has_controls and not model.study.active:
        parts.append(partial(try_acting, model, region))
    return CheckParts(parts, partial(_conclude, model))


def _sample_hours(model: Model, region: Region) -> AcStatistics:
    study = model.study
    flow, stats = study.power_flow(), AcStatistics()
    for number, hour in model.hours.items():
        sampler = Sampler(region[number], hour, (study.settings.seed, number), slack=TOLERANCE_MW / 2)
        if not sampler.is_empty:
            samples = AcSamples(flow, hour, number, sampler)
            samples.cover()
            samples.confirm_records()
            stats.add(samples)
            stats.counts["outside_band"] += witness.outside_band(samples, hour) if hour.bands else 0
    return stats


def _conclude(model: Model, parts: Sequence[AcStatistics | held.Trials]) -> CheckResult:
    study, trials = model.study, [part for part in parts if isinstance(part, held.Trials)]
    flow = study.power_flow()
    stats = AcStatistics.together(part for part in parts if isinstance(part, AcStatistics))
    is_witness = bool(model.certificates or model.rows)
    thresholds = witness.thresholds(model) if is_witness else _thresholds(study.settings)
    if not stats.counts["points"]:
        summary = "The region is empty, so there is no dispatch to run."
        return CheckResult(Status.UNDECIDED, summary, thresholds=thresholds)
    figures = _figures(stats, flow.solver)
    if model.certificates:  # its readout gives a flow at the branch's start, and the power flow at either end
        figures = {key: value for key, value in figures.items() if not key.endswith("flow_error_mw")}
    if study.view is View.ENVELOPES:
        figures["aimed_limits"] = stats.counts["aimed"]  # each counts in every hour in which it had a corner
    if "outside_band_points" in thresholds:
        figures["outside_band_points"] = stats.counts["outside_band"]
    if "outside_box_points" in thresholds:
        figures |= {"boxed_points": stats.counts["boxed"], "outside_box_points": stats.counts["outside_box"]}
    if is_witness:
        status, summary = witness.verdict(stats, figures, thresholds)
    else:
        status, summary = _verdict(stats, figures, study.settings)
    result = CheckResult(status, summary, figures, thresholds, tuple(stats.findings()), _details(stats, flow))
    return held.with_trials(by_phase(result, stats, study.network.phases), trials)


def _thresholds(settings: CheckSettings) -> dict[str, float]:
    thresholds = {
        "max_voltage_error_percent": settings.ac_max_voltage_error_percent,
        "max_voltage_breach_pu": settings.ac_max_voltage_breach_pu,
        "max_flow_breach_percent": settings.ac_max_flow_breach_percent,
    }
    return {name: value for name, value in thresholds.items() if value is not None}


def _figures(stats: AcStatistics, solver: str) -> dict[str, Any]:
    figures: dict[str, Any] = {
        "points": stats.counts["points"],
        f"{solver.lower()}_points": stats.counts["solved"],
        "unconverged_points": len(stats.diverged),
        "unrecovered_points": stats.counts["unrecovered"],
        "breaching_points": stats.counts["breaching"],
    }
    if stats.counts["fractional"]:
        figures["fractional_status_points"] = stats.counts["fractional"]
    if stats.counts["hunting"]:
        figures["hunting_points"] = int(stats.counts["hunting"])
    errors = {
        "voltage_error_percent": stats.voltage_percent,
        "flow_error_mw": stats.flow_mw,
        "boundary_error_mw": stats.boundary_mw,
    }
    for name, each in errors.items():
        figures |= {f"mean_{name}": each.mean, f"worst_{name}": each.worst} if each.count else {}
    if stats.loading_percent.count:
        figures["worst_loading_percent"] = stats.loading_percent.worst
    if not stats.voltage_ranges:
        return figures
    breaches = [worst.breach for worst in stats.breaches]
    return figures | {
        "worst_voltage_breach_pu": max(
            (b.excess for b in breaches if b.limit.kind is Kind.VOLTAGE), default=0.0
        ),
        "worst_flow_breach_percent": _worst_percent(b for b in breaches if b.limit.kind is not Kind.VOLTAGE),
    }


def _worst_percent(breaches: Iterable[Breach]) -> float:
    """Any breach of a limit of zero counts as 100%."""
    return max((100 * b.excess / (abs(b.bound) or b.excess) for b in breaches), default=0.0)


def _verdict(stats: AcStatistics, figures: dict[str, Any], settings: CheckSettings) -> tuple[Status, str]:
    points = f"{figures['points']:,} sampled dispatches"
    faults = []
    if stats.diverged:
        faults.append(f"the power flow did not converge at {len(stats.diverged):,}")
    for figure, threshold, wording in (
        ("worst_voltage_error_percent", settings.ac_max_voltage_error_percent, "voltage is off by {:.3g}%"),
        (
            "worst_voltage_breach_pu",
            settings.ac_max_voltage_breach_pu,
            "a voltage limit breaks by {:.3g} p.u.",
        ),
        ("worst_flow_breach_percent", settings.ac_max_flow_breach_percent, "a flow limit breaks by {:.3g}%"),
    ):
        if threshold is not None and figures.get(figure, 0.0) > threshold:
            faults.append(f"{wording.format(figures[figure])} (threshold {threshold:g})")
    if faults:
        return Status.FAIL, f"Of {points} under AC: {'; '.join(faults)}."
    if stats.unmeasured:
        return Status.UNDECIDED, "The AC power flow gives no flow for a branch that has a limit."
    return Status.PASS, summaries.ac(figures, _thresholds(settings))


def _details(stats: AcStatistics, flow: PowerFlow) -> dict[str, Any]:
    share = PAIRS_AN_HOUR // max(len(stats.voltage_pairs), 1) + 3
    return {
        "voltage_pairs": [pair for pairs in stats.voltage_pairs for pair in pairs[:share].round(6).tolist()],
        "voltage_by_bus": _voltage_by_bus(stats, flow) if stats.voltage_ranges else [],
        "breaches": [
            {
                "hour": worst.hour,
                "limit": worst.breach.limit.label,
                "bound": worst.breach.bound,
                "value": worst.breach.value,
                "unit": worst.breach.limit.unit,
                "points": worst.points,
                "dispatch": worst.dispatch,
            }
            for worst in stats.breaches
        ],
        "unconverged": [{"hour": hour, "dispatch": each} for hour, each in stats.diverged[:DIVERGED_SHOWN]],
    }


def _voltage_by_bus(stats: AcStatistics, flow: PowerFlow) -> list[dict[str, Any]]:
    lowest, highest = np.min(stats.voltage_ranges, axis=0), np.max(stats.voltage_ranges, axis=0)
    ranges = {"linear_min": lowest[0], "linear_max": highest[1], "ac_min": lowest[2], "ac_max": highest[3]}
    bounds = {(limit.variable, limit.upper): float(limit.bound) for limit in flow.limits}
    return [
        {
            "bus": voltage.element,
            **{key: None if np.isnan(each[index]) else float(each[index]) for key, each in ranges.items()},
            "limit_min": bounds.get((voltage, False)),
            "limit_max": bounds.get((voltage, True)),
        }
        for index, voltage in enumerate(of_kind(flow.quantities, Kind.VOLTAGE))
    ]
