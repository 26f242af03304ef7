"""The `ac` check of a model that is proved or searched under AC. It is then a witness: any breach fails."""

from typing import Any

import numpy as np

from tdverify.checks import summaries
from tdverify.checks.result import Status
from tdverify.grid import Formulation
from tdverify.grid.flow import LEAST_BREACH
from tdverify.model import HourModel, Model
from tdverify.model.sampling.ac_samples import Samples
from tdverify.model.sampling.ac_statistics import AcStatistics


def thresholds(model: Model) -> dict[str, float]:
    """The band on the exchange is proved only for controls that are held."""
    banded = model.certificates and not model.study.acts
    boxed = ["outside_box_points"] * (model.study.formulation is Formulation.PHASES)
    return dict.fromkeys(("breaching_points", *["outside_band_points"] * bool(banded), *boxed), 0)


def outside_band(samples: Samples, model: HourModel) -> int:
    """How many dispatches have an exchange beyond the proved band around the model's."""
    columns = [samples.flow.quantities.index(name) for name in model.bands]
    below, above = np.array(list(model.bands.values()), dtype=float).reshape(-1, 2).T
    errors = (np.array(samples.ac) - samples.linear)[:, columns]
    return int((np.maximum(errors - above, -errors - below) > LEAST_BREACH).any(axis=1).sum())


def verdict(stats: AcStatistics, figures: dict[str, Any], limits: dict[str, float]) -> tuple[Status, str]:
    points = f"{figures['points']:,} sampled dispatches"
    counts = {
        "the power flow did not converge at {:,}": figures["unconverged_points"],
        "{:,} break a limit": figures["breaching_points"],
        "{:,} have an exchange outside its proved band": figures.get("outside_band_points"),
        "at {:,} more, the state is outside the proved bounds": figures.get("outside_box_points"),
    }
    if faults := [text.format(count) for text, count in counts.items() if count]:
        return Status.FAIL, f"Of {points} under AC: {'; '.join(faults)}."
    if stats.unmeasured:
        return Status.UNDECIDED, "The AC power flow gives no flow for a branch that has a limit."
    if figures.get("boxed_points") == 0:
        return Status.UNDECIDED, "The proof has no bounds to hold OpenDSS to."
    return Status.PASS, summaries.ac(figures, limits)
