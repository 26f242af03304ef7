import numpy as np
import pytest
from scipy.optimize import linprog

from tdverify.geometry.lp.box import Box, maximise


def problem(seed, shift):
    random = np.random.default_rng(seed)
    width = int(random.integers(1, 12))
    low = random.normal(size=width)
    box = Box(low, low + random.random(width) * (random.random(width) < 0.85))
    rows = random.normal(size=(15, width + 1)).round(seed % 3)
    rows[:, -1] = -rows[:, :-1] @ box.middle - random.random(15) + shift
    return random.normal(size=(6, width + 1)).round(seed % 2), rows, box


@pytest.mark.parametrize("shift", [0, 0.5])
@pytest.mark.parametrize("seed", range(15))
def test_it_agrees_with_highs_and_a_cut_short_bound_still_holds(seed, shift):
    objectives, rows, box = problem(seed, shift)
    found, hurried = maximise(objectives, rows, box), maximise(objectives, rows, box, digits=2, pivots=1)
    for objective, bound, loose in zip(objectives, found.bounds, hurried.bounds, strict=True):
        best = linprog(-objective[:-1], rows[:, :-1], -rows[:, -1], bounds=np.transpose(box))
        if best.status == 2:
            assert bound < -100
        else:
            assert bound == pytest.approx(objective[-1] - best.fun, abs=1e-6) and loose >= bound - 1e-6
