"""The `ac` check: how far the linear model is from AC power flow, and which limits break under AC."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from tdverify.checks.ac.samples import AcSamples
from tdverify.checks.ac.statistics import PAIRS_AN_HOUR, AcStatistics
from tdverify.checks.result import CheckResult, Status
from tdverify.feeder import CheckSettings, Feeder, Study
from tdverify.formulations import Model
from tdverify.formulations.breaches import Breach
from tdverify.polyhedra import Region
from tdverify.powerflow.ac import AcFlow
from tdverify.recovery.recoverer import TOLERANCE_MW
from tdverify.sampling.sampler import Sampler, require_match
from tdverify.variables import Kind

DIVERGED_SHOWN = 20


def check_ac(model: Model, region: Region) -> CheckResult:
    """Run AC power flow at sampled dispatches of every hour, with the Mvar that `recover` gives.

    Breaches are of the study's own limits, whatever margins the model has.
    """
    require_match(model, region)
    study = model.study
    flow, stats = AcFlow(study), AcStatistics()
    for number, hour in model.hours.items():
        sampler = Sampler(region[number], hour, (study.settings.seed, number), slack=TOLERANCE_MW / 2)
        if not sampler.is_empty:
            samples = AcSamples(flow, hour, number, sampler)
            samples.cover()
            samples.confirm_records()
            stats.add(samples)
    thresholds = _thresholds(study.settings)
    if not stats.counts["points"]:
        summary = "The region is empty, so there is no dispatch to run."
        return CheckResult(Status.UNDECIDED, summary, thresholds=thresholds)
    figures = _figures(stats)
    status, summary = _verdict(stats, figures, study.settings)
    return CheckResult(status, summary, figures, thresholds, tuple(stats.findings()), _details(stats, study))


def _thresholds(settings: CheckSettings) -> dict[str, float]:
    thresholds = {
        "max_voltage_error_percent": settings.ac_max_voltage_error_percent,
        "max_voltage_breach_pu": settings.ac_max_voltage_breach_pu,
        "max_flow_breach_percent": settings.ac_max_flow_breach_percent,
    }
    return {name: value for name, value in thresholds.items() if value is not None}


def _figures(stats: AcStatistics) -> dict[str, Any]:
    figures: dict[str, Any] = {
        "points": stats.counts["points"],
        "pandapower_points": stats.counts["by_pandapower"],
        "unconverged_points": len(stats.diverged),
        "unrecovered_points": stats.counts["unrecovered"],
        "breaching_points": stats.counts["breaching"],
    }
    if stats.counts["fractional"]:
        figures["fractional_status_points"] = stats.counts["fractional"]
    if not stats.voltage_percent.count:
        return figures
    breaches = [worst.breach for worst in stats.breaches]
    return figures | {
        "mean_voltage_error_percent": stats.voltage_percent.mean,
        "worst_voltage_error_percent": stats.voltage_percent.worst,
        "mean_flow_error_mw": stats.flow_mw.mean,
        "worst_flow_error_mw": stats.flow_mw.worst,
        "mean_boundary_error_mw": stats.boundary_mw.mean,
        "worst_boundary_error_mw": stats.boundary_mw.worst,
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
    errors = (
        f"At {points}, voltage is off by {stats.voltage_percent.mean:.2f}% on average "
        f"and {stats.voltage_percent.worst:.2f}% at worst"
    )
    if not stats.breaches:
        return Status.PASS, f"{errors}; none breaks a limit under AC."
    return Status.PASS, (
        f"{errors}; {figures['breaching_points']:,} break a limit under AC, by up to "
        f"{figures['worst_voltage_breach_pu']:.2g} p.u. in voltage and "
        f"{figures['worst_flow_breach_percent']:.1f}% in flow."
    )


def _details(stats: AcStatistics, study: Study) -> dict[str, Any]:
    share = PAIRS_AN_HOUR // max(len(stats.voltage_pairs), 1) + 3
    return {
        "voltage_pairs": [pair for pairs in stats.voltage_pairs for pair in pairs[:share].round(6).tolist()],
        "voltage_by_bus": _voltage_by_bus(stats, study.feeder) if stats.voltage_ranges else [],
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


def _voltage_by_bus(stats: AcStatistics, feeder: Feeder) -> list[dict[str, float | None]]:
    lowest, highest = np.min(stats.voltage_ranges, axis=0), np.max(stats.voltage_ranges, axis=0)
    return [
        {
            "bus": bus.number,
            "linear_min": float(lowest[0, index]),
            "linear_max": float(highest[1, index]),
            "ac_min": float(lowest[2, index]),
            "ac_max": float(highest[3, index]),
            "limit_min": None if bus.v_min_pu is None else float(bus.v_min_pu),
            "limit_max": None if bus.v_max_pu is None else float(bus.v_max_pu),
        }
        for index, bus in enumerate(feeder.buses)
    ]
