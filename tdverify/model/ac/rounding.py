"""Rows in short decimals."""

import math
from decimal import ROUND_CEILING, Decimal

import numpy as np

from tdverify.geometry.integers import Floats
from tdverify.geometry.lp.box import Box

SWING_LOST = 4e-4  # the share of a row's swing over the box that short coefficients may cost


def short_coefficients(coefficients: Floats, box: Box, size: float) -> Floats:
    """Rounded so that the row changes over the box by a small share of its swing, or of `size` if less."""
    widths = box.high - box.low
    moving = np.count_nonzero(widths)
    allowed = SWING_LOST * min(float(np.abs(coefficients) @ widths), 2 * size) / max(int(moving), 1)
    steps = np.maximum(4 * allowed / np.where(widths > 0, widths, 1), 1e-12)
    places = -np.floor(np.log10(steps)).astype(int)
    short = [
        round(value, digits) for value, digits in zip(coefficients.tolist(), places.tolist(), strict=True)
    ]
    return np.where(widths > 0, short, 0.0) + 0.0


def rounded_up(value: float, step: float) -> float:
    """To a power of ten that is at most `step`."""
    return float(Decimal(value).quantize(Decimal(10) ** math.floor(math.log10(step)), ROUND_CEILING))


def rounded_inward(row: Floats, box: Box, size: float, margin: float) -> Floats:
    """A short row that is above this one by at least `margin` all over the box."""
    coefficients = short_coefficients(row[:-1], box, size)
    constant = row[-1] + box.highest(row[:-1] - coefficients) + margin
    swing = float(np.abs(coefficients) @ (box.high - box.low))
    return np.append(coefficients, rounded_up(constant, SWING_LOST / 4 * min(swing or size, size)))


def decimal_text(value: float | Decimal) -> str:
    """A float stands for its shortest decimal."""
    return f"{Decimal(str(value)).normalize():f}"
