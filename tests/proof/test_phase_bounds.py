"""Each step of the unbalanced checker, on tiny circuits that are loaded so hard that every term counts."""

from functools import cache
from itertools import product
from unittest.mock import patch

import numpy as np
import pytest

from tdverify.proof.phase_checker import AcProofError, Network, Part, Piece

CASES, POINTS = 150, 300


def pairs(values):
    return [[each.real, each.imag] for each in np.ravel(values).tolist()]


class Case:
    """A source of 1 kV behind about an ohm, a line, a DER, and a load of any model."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)

        def phasor(*sizes):
            return random.choice(sizes) * np.exp(2j * np.pi * random.random())

        own, line = np.exp(-1.5j * random.random(2)) * [1, 4]
        source = {"nodes": ["a"], "siemens": pairs(own), "amps": pairs(own * phasor(1000))}
        branch = {"nodes": ["a", "b"], "siemens": pairs(line * np.array([1, -1, -1, 1]))}
        legs = [{"across": [node, "0"], "base_v": 1000} for node in "ab"]
        zones = [[[random.choice([0, 1, 2, 4]), *random.uniform(0.7, 1.3, 2)]] for _ in range(3)]
        self.model = {"edges": [0.3, *[(0.98, 1.02), (0.4, 2)][seed % 2]], "zones": zones}
        self.va = phasor(0, 3e4, 1e5) * (1 + random.choice([0, 0.3]) * np.array([-1, 1]))
        self.mva = phasor(0, 0.1) + phasor(0.001, 0.03, 0.1) * np.array([-1, 1])
        self.error = random.choice([0, 0, 0.03])
        load = legs[1] | {"name": "l", "model": 0, "va": pairs(self.va)}
        hour = {"models": [self.model], "loads": [load], "ders": {"d": legs[:1]}, "limits": {}}
        circuit = {
            "tie": "a",
            "voltages": {"v": legs[1]},
            "currents": {"i": [["s", 0, 100]]},
            "elements": {"s": source | {"error": self.error}, "line": branch},
            "hours": {"1": hour | {"settings": {"0": {}}}},
        }
        self.network = network = Network(circuit, "1", "0")
        self.rows = network.rows.copy()
        if seed % 3 == 0:  # as if the inverse were poor, and known to be so
            network.weights, network.doubt = np.array([0, 0, 1, 0]), np.zeros(len(self.rows))
            network.doubt[random.integers(len(self.rows))] = 0.02
            network.rows[:, 2] += network.doubt * phasor(1)

        part, names = Part({"d": (self.mva, "path")}, [0.05, -0.1]), ("path", "error of l", "source")
        self.at = np.vstack([[*product((-1, 1), repeat=3)] * 20, random.uniform(-1, 1, (POINTS, 3))])
        for weights in random.choice([0, 0, 1, -0.5], (random.integers(3), 3)):
            if weights.any():
                side, at = random.integers(2), random.uniform(-0.3, 0.3)
                part = part.halves({k: w for k, w in zip(names, weights, strict=True) if w}, at)[side]
                self.at = self.at[(self.at @ weights > at) == side]
        self.piece = piece = Piece(network, part)
        if seed % 5 < 2:  # again, from poor hints
            piece.middle = piece.middle + random.uniform(-0.02, 0.02, 2)
            piece._centre = piece._at_middle()
            ends = np.hstack([piece._centre.value, piece._given])
            piece.columns, piece.swing = ends.mean(axis=0), (ends[1] - ends[0]) / 2
            with patch("numpy.linalg.inv", lambda each: np.linalg.pinv(each) * [1, 0.8, 1.2, 1]):
                piece._grow_box()

    def columns(self, volts):
        """At each point, with the legs at these p.u."""
        path, error, source = self.at.T
        size = np.abs(volts[:, 1])
        zones = (size[:, None] > self.model["edges"][1:]).sum(axis=1)
        power, p, q = np.array(self.model["zones"])[zones, 0].T
        va = np.interp(error, [-1, 1], self.va)
        drawn = np.c_[
            -1e6 * np.interp(path, [-1, 1], self.mva), (va.real * p + 1j * va.imag * q) * size**power
        ]
        amps = (drawn / volts / 1000).conj()
        return np.c_[amps, 1 + self.error * source, np.interp(path, [-1, 1], [0.05, -0.1])]

    def in_the_box(self):
        """Each point's place in it, mostly on its sides; the legs' volts there; and the columns."""
        piece = self.piece
        place = self.random.uniform(-3, 3, (len(self.at), 4)).clip(-1, 1) * np.r_[piece.half, piece.angle]
        volts = piece.turn * (piece.middle + place[:, :2]) * np.exp(1j * place[:, 2:])
        return place, volts, self.columns(volts)


@cache
def cases():
    found = []
    for seed in (*range(CASES), 190, 220):  # in the last two, the sign of the shift counts
        try:
            found.append(Case(seed))
        except AcProofError:
            continue
    assert len(found) > CASES / 2
    return [each for each in found if len(each.at)]


def test_newtons_step_maps_the_box_into_itself_and_the_radii_hold_all_over_it():
    for case in cases():
        piece, (place, volts, columns) = case.piece, case.in_the_box()
        stepped = place - ((volts - columns @ case.rows[:2].T) @ piece._inverse.T).real
        assert np.all(np.abs(stepped) < np.r_[piece.half, piece.angle])
        assert np.all(np.abs(columns - piece.columns) <= piece.radii + 1e-9)


def test_a_legs_amperes_stay_in_their_disc_beyond_any_tangent():
    for case in cases():
        piece, (place, _, columns) = case.piece, case.in_the_box()
        slope, (first, second) = piece.columns[:2] * case.random.uniform(-3, 3), piece._centre.value
        shares = (case.at[:, :2] - piece.ends[0, 1::-1]) / np.diff(piece.ends, axis=0)[0, 1::-1]
        line = (
            first + (second - first) * shares + slope * place[:, :2] + 1j * piece.columns[:2] * place[:, 2:]
        )
        shift, rest = piece._beyond_tangent(slope)
        assert np.all(np.abs(columns[:, :2] - line - shift) <= rest + 1e-9)


@pytest.mark.parametrize("size", [0, 1])
def test_an_extent_holds_all_over_the_box_with_any_multipliers(size):
    for case in cases():
        _, volts, columns = case.in_the_box()
        turns = np.exp(2j * np.pi * case.random.random((2, 12, 1)))
        rows, multipliers = turns[0] * case.rows[2], size * turns[1] * [1, -1]
        sums = (columns @ rows.T + (columns @ case.rows[:2].T - volts) @ multipliers.T).real
        low, high = case.piece.extent(rows, multipliers)
        assert np.all((low - 1e-12 <= sums) & (sums <= high + 1e-12))


@pytest.mark.parametrize("limit", [np.inf, -np.inf])
def test_every_solution_is_within_the_ranges_whether_they_are_made_close_or_not(limit):
    for case in cases():
        volts = np.tile(case.piece.turn * case.piece.middle, (len(case.at), 1))
        for _ in range(40):
            before, volts = volts, (columns := case.columns(volts)) @ case.rows[:2].T
        columns = columns[np.abs(volts - before).max(axis=1) < 1e-9]
        voltage, loading, kv, ka = case.rows[2:] @ columns.T
        mva = -kv * ka.conj()
        found = np.c_[np.abs(voltage), np.abs(loading), mva.real, mva.imag, mva.real - columns[:, -1].real]
        low, high = case.piece.ranges(np.full(4, -limit), np.full(4, limit))
        assert np.all((low - 1e-6 <= found) & (found <= high + 1e-6))


def test_a_split_may_have_no_room_left_in_any_of_its_parameters():
    case = cases()[0]
    cuts = ({"path": 1, "source": 1}, 0), ({"path": 1}, -1), ({"source": 1}, -1)
    low, high = Piece(case.network, Part({"d": (case.mva, "path")}, cuts=cuts)).ranges(*np.zeros((2, 4)))
    assert np.all(low < high)
