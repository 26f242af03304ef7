"""The `ac` check's figures for each phase of a three-phase feeder."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tdverify.checks.result import CheckResult
from tdverify.grid.phases import PhaseVoltage
from tdverify.model.sampling.ac_statistics import AcStatistics


def by_phase(result: CheckResult, stats: AcStatistics, voltages: Sequence[PhaseVoltage]) -> CheckResult:
    """The result with a record for each phase, and with the phase and the distance of each voltage."""
    nodes = result.details.get("voltage_by_bus")
    if not (nodes and voltages):
        return result
    placed = [
        {**node, "phase": each.phase, "distance_km": each.distance_km}
        for node, each in zip(nodes, voltages, strict=True)
    ]
    totals, counts, worst = np.moveaxis(np.array(stats.voltage_errors), 1, 0)
    records: list[dict[str, Any]] = []
    for phase in sorted({each.phase for each in voltages}, key=lambda name: (len(name), name)):
        members = [index for index, each in enumerate(voltages) if each.phase == phase]
        records.append(
            {
                "phase": phase,
                "nodes": len(members),
                "lowest_pu": min(nodes[index]["ac_min"] for index in members),
                "highest_pu": max(nodes[index]["ac_max"] for index in members),
            }
        )
        if compared := counts[:, members].sum():  # a searched model has no voltages of its own
            records[-1]["mean_error_percent"] = float(totals[:, members].sum() / compared)
            records[-1]["worst_error_percent"] = float(worst[:, members].max())
    figures = {
        f"phase_{record['phase'].removesuffix('-phase')}_{key}": record[key]
        for record in records
        for key in ("mean_error_percent", "worst_error_percent")
        if key in record
    }
    details = {**result.details, "voltage_by_bus": placed, "by_phase": records}
    return replace(result, figures={**result.figures, **figures}, details=details)
