"""OpenDSS, on the user's own script and at the stored taps, must land within an unbalanced proof's bounds."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.grid.flow import PowerFlow, weight
from tdverify.grid.variables import Kind
from tdverify.model import Model
from tdverify.model.phases.circuit import stored_circuit
from tdverify.model.phases.parts import error_parameters, furthest, values_at
from tdverify.model.sampling.ac_statistics import AcStatistics
from tdverify.proof.phase_checker import Network, Part, Piece, pieces, read_model
from tdverify.proof.store import model_file

PIECES, POINTS = 6, 8  # in an hour, fewer on a slow network; and in each piece
_SHARP = 96  # quantities at random, whose bounds are made as close as those near a limit
_CONVERGED = 5e-3  # of 0.01 p.u., 20% of a rating or 1 MW: what OpenDSS's own tolerance leaves


def try_boxes(model: Model) -> AcStatistics:
    """Counts `boxed` and `outside_box`, at corners of each piece's dispatches and errors."""
    study, stats = model.study, AcStatistics()
    flow, tie = study.plant(), Kind.TIE_MW.of(study.feeder.ties[0].bus)
    _, kept, rows = read_model(model_file(model.polyhedra, model.kept))
    for hour, certificate in model.certificates.items():
        if "unproved" in certificate:
            continue
        random = np.random.default_rng([study.settings.seed, hour, 3])
        circuit = stored_circuit(study, {hour: certificate})
        asked = list(pieces(rows[str(hour)], kept, [der.name for der in study.feeder.ders], tie, certificate))
        others = random.permutation(len(asked))[: PIECES // flow.thinning // (1 + flow.is_slow) - 1]
        for setting, part in (asked[index] for index in sorted({0, *others.tolist()})):
            network, positions = Network(circuit, str(hour), setting), certificate["positions"][int(setting)]
            stats.counts += _try(flow, hour, network, part, positions, random)
    return stats


def _try(
    flow: PowerFlow, hour: int, network: Network, part: Part, positions: Mapping[str, float], random: Any
) -> Counter[str]:
    names = [*network.names, *network.ties]
    sharp = np.where(random.permutation(len(names)) < _SHARP, np.inf, -np.inf)
    with np.errstate(all="ignore"):
        ranges = Piece(network, part).ranges(
            np.maximum(network.lowest, sharp), np.minimum(network.highest, -sharp)
        )
    places, owners = np.unique([flow.places[name] for name in names], return_inverse=True)
    low, high = np.full((2, len(places)), -np.inf)
    for bound, found in zip((low, high), ranges[:, :-1], strict=True):  # a loading is that of its worst end
        np.maximum.at(bound, owners, found)
    slack = _CONVERGED * np.array([weight(flow.quantities[place]) for place in places.tolist()])
    counts = Counter[str]()
    for values in _corners(flow, part, random):
        state: Vector | None = flow.solve(hour, {**values, **positions})
        inside = state is not None and np.all(
            (low - slack <= state[places]) & (state[places] <= high + slack)
        )
        counts.update(boxed=1, outside_box=not inside)
    return counts


def _corners(flow: PowerFlow, part: Part, random: Any) -> Iterator[dict[str, float]]:
    """The first four have the most or the least MW, with the errors all heavy or all light."""
    own, errors = dict.fromkeys(name for _, name in part.ders.values()), error_parameters(flow).values()
    for number in range(POINTS):
        ways = np.r_[np.full(len(own), (-1) ** number), np.multiply(flow.heavy, (-1) ** (number // 2))]
        ways = ways if number < 4 else random.standard_normal(len(ways))
        corner = furthest(part, dict(zip([*own, *errors], ways.tolist(), strict=True)))
        if corner or not part.cuts:
            yield values_at(flow, part, corner)
