"""The dispatches at which the `ac` check tries envelopes: each near limit's own worst corner, and others."""

from collections.abc import Mapping

import numpy as np

from tdverify.checks.ac import held, witness
from tdverify.geometry import Region
from tdverify.geometry.integers import Floats as Vector
from tdverify.geometry.lp.box import Box
from tdverify.grid.flow import PowerFlow
from tdverify.grid.settling import Corner, Settling
from tdverify.grid.worst_flow import worst_flow
from tdverify.model import Model
from tdverify.model.envelopes.sites import Sites
from tdverify.model.envelopes.survey import Survey
from tdverify.model.formats.envelopes import envelopes_of
from tdverify.model.sampling.ac_samples import Samples
from tdverify.model.sampling.ac_statistics import AcStatistics
from tdverify.model.search.gauge import Measure

HOURS_IN_A_PART = 6
_CONFIRMED = 3  # limits, at whose worst dispatches the solver itself confirms what was screened


def sample_hours(model: Model, region: Region) -> AcStatistics:
    """With draws of its own, and the solver's own controls."""
    study, stats, survey = model.study, AcStatistics(), None
    plant = study.plant()
    flow = worst_flow(plant, study.settings.seed, active=study.active)
    for number, (sites, box) in _boxes(model, region).items():
        settling = Settling(plant, number, sites.values(sites.idle), study.settings.seed)
        survey = Survey(settling, sites, np.random.default_rng([study.settings.seed, number, 2]), survey)
        samples = _BoxSamples(flow, settling, sites)
        survey.sweep(box, samples.visit, wide=True, also=[sites.idle])
        samples.confirm_worst()
        stats.add(samples)
        stats.counts["aimed"] += survey.aimed
        if bands := model.hours[number].bands:  # which are counted from an exchange of 0
            for state in samples.linear:
                state[[flow.places[name] for name in bands]] = 0
            stats.counts["outside_band"] += witness.outside_band(samples, model.hours[number])
    return stats


def let_controls_act(model: Model, region: Region) -> held.Trials:
    """In the hours of the most export and of the most import."""
    boxes, trials = _boxes(model, region), held.Trials()
    ends = {number: (-box.low.sum(), box.high.sum()) for number, (_, box) in boxes.items()}
    for number in sorted({max(ends, key=lambda hour: ends[hour][side]) for side in (0, 1) if ends}):
        sites, box = boxes[number]
        trials.add(model, number, [sites.values(box.low + share * box.widths) for share in held.SHARES])
    return trials


def _boxes(model: Model, region: Region) -> Mapping[int, tuple[Sites, Box]]:
    found = {}
    for hour in (hour for hour in model.feeder.hours if hour.number in model.hours):
        if (envelopes := envelopes_of(region[hour.number])) is not None:
            sites = Sites(model.feeder, hour)
            found[hour.number] = sites, sites.box(envelopes)
    return found


class _BoxSamples(Samples):
    """The model has no state of its own to compare."""

    def __init__(self, flow: PowerFlow, settling: Settling, sites: Sites) -> None:
        super().__init__(flow, settling.hour, sites.names)
        self._sites, self._places = sites, settling.places

    def visit(self, points: Vector) -> list[Measure]:
        found, limits = [], np.zeros(len(self.bounds), dtype=np.intp)
        states = self.flow.screen(self.hour, [self._sites.values(point) for point in points])
        for point, state in zip(points, states, strict=True):
            self.points.append(point)
            self.linear.append(self.or_unknown(None))
            self.ac.append(self.or_unknown(state))
            excess = self.flow.excess(self.ac[-1], self.bounds) * self.flow.weights
            corners = [] if state is None else [Corner(0, state[self._places], state)]
            found.append(Measure(point, excess, corners, limits))
        return found

    def confirm_worst(self) -> None:
        if not self.flow.screens:
            self.solved = len(self.ac)
            return
        excess = self.flow.excess(np.array(self.ac), self.bounds)
        nearest = np.argsort(-excess.max(axis=0))[:_CONFIRMED]
        self.confirm({0, *excess[:, nearest].argmax(axis=0).tolist()})

    def values(self, index: int) -> Mapping[str, float]:
        return self._sites.values(self.points[index])
