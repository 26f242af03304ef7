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
from tdverify.model.sampling.ac_statistics import AcStatistics
from tdverify.proof.phase_checker import Network, Piece, Stored, pieces, read_model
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
        random, circuit = (
            np.random.default_rng([study.settings.seed, hour, 3]),
            stored_circuit(study, {hour: certificate}),
        )
        asked = list(pieces(rows[str(hour)], kept, [der.name for der in study.feeder.ders], tie, certificate))
        chosen = {
            0,
            *random.permutation(len(asked))[: PIECES // flow.thinning // (1 + flow.is_slow) - 1].tolist(),
        }
        for each in (asked[index] for index in sorted(chosen)):
            positions = certificate["positions"][int(each.setting)]
            stats.counts += _try(
                flow, hour, Network(circuit, str(hour), each.setting), each, positions, random
            )
    return stats


def _try(
    flow: PowerFlow, hour: int, network: Network, piece: Stored, positions: Mapping[str, float], random: Any
) -> Counter[str]:
    names = [*network.names, *network.ties]
    sharp = np.where(random.permutation(len(names)) < _SHARP, np.inf, -np.inf)
    with np.errstate(all="ignore"):
        ranges = Piece(network, piece.ders, piece.exchange).ranges(
            np.maximum(network.lowest, sharp), np.minimum(network.highest, -sharp)
        )
    places, owners = np.unique([flow.places[name] for name in names], return_inverse=True)
    low, high = np.full((2, len(places)), -np.inf)
    for bound, found in zip((low, high), ranges[:, :-1], strict=True):  # a loading is that of its worst end
        np.maximum.at(bound, owners, found)
    slack = _CONVERGED * np.array([weight(flow.quantities[place]) for place in places.tolist()])
    counts = Counter[str]()
    for values in _corners(flow, piece, random):
        state: Vector | None = flow.solve(hour, {**values, **positions})
        inside = state is not None and np.all(
            (low - slack <= state[places]) & (state[places] <= high + slack)
        )
        counts.update(boxed=1, outside_box=not inside)
    return counts


def _corners(flow: PowerFlow, piece: Stored, random: Any) -> Iterator[dict[str, float]]:
    """The first four have every parameter of the dispatch at one end, and the errors all heavy or light."""
    for number in range(POINTS):
        ends = {name: number % 2 if number < 4 else random.integers(2) for _, name in piece.ders.values()}
        errors = np.multiply(
            flow.heavy, 1 - number // 2 * 2 if number < 4 else random.choice([-1, 1], len(flow.heavy))
        )
        values: dict[str, float] = dict(zip(flow.errors, errors.tolist(), strict=True))
        for der, (mva, name) in piece.ders.items():
            values |= {Kind.DER_MW.of(der): mva[ends[name]].real, Kind.DER_MVAR.of(der): mva[ends[name]].imag}
        yield values
