"""Rounds long rows inward to short decimals. The set shrinks a little, so the result is only safe."""

from fractions import Fraction
from math import gcd, lcm

from tdverify.geometry.engine.box import tightest_bounds
from tdverify.geometry.engine.system import Certificate, Inequality, System
from tdverify.geometry.integers import IntRow, largest_coefficient

DECIMALS = (4, 6, 9, 12)  # of a row whose largest coefficient is 1
LARGEST_LOSS = Fraction(1, 10**4)  # of a row's slack at the centre
SHORT_BITS = 40  # a row within this length is left as it is


def round_inward(system: System) -> bool:
    """Shorten each long row whose variables are bounded. Returns whether any was changed."""
    bounds = tightest_bounds(system.rows)
    values = {side: Fraction(bound.row[-1], bound.row[side[0]]) for side, bound in bounds.items()}
    denominator = lcm(*[value.denominator for value in values.values()])
    box = {side: int(value * denominator) for side, value in values.items()}

    def largest(row: list[int] | IntRow) -> int:
        """The left side's largest value on the box, times the denominator."""
        return sum([entry * box[k, entry > 0] for k, entry in enumerate(row) if entry])

    changed, idle, held = False, {}, set(bounds.values())
    for index, inequality in enumerate(system.rows):
        *left, rhs = row = inequality.row
        size = largest_coefficient(row)
        if size.bit_length() <= SHORT_BITS or inequality in held:
            continue
        if not all((k, True) in box and (k, False) in box for k, entry in enumerate(left) if entry):
            continue
        if largest(left) <= rhs * denominator:
            idle[inequality] = Certificate(1, (), ())
            continue
        for scale in (10**decimals for decimals in DECIMALS):
            short = [(2 * scale * entry + size) // (2 * size) for entry in left]
            error = largest([scale * entry - size * near for entry, near in zip(left, short, strict=True)])
            short.append((scale * rhs * denominator - error) // (size * denominator))
            divisor = gcd(*short)
            rounded = system.inequality(
                inequality.number, tuple([a // divisor for a in short]), inequality.origin
            )
            if _keeps_slack(rounded, inequality):
                system.replace(index, rounded, scale, size * divisor)
                changed = True
                break
    system.drop(idle)
    return changed


def _keeps_slack(rounded: Inequality, given: Inequality) -> bool:
    before, after = (Fraction(each.slack, largest_coefficient(each.row)) for each in (given, rounded))
    return after > (1 - LARGEST_LOSS) * before
