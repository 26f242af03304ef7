"""Whether a failed claim would pass in other units, or with the other sign of exchange."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import product

from tdverify.auditing.claims.claim import Claim
from tdverify.auditing.claims.mapping import MW_PER_UNIT, Convention, is_power
from tdverify.auditing.judge import judge
from tdverify.auditing.shape import Shape
from tdverify.geometry import Point, Polyhedron, Region
from tdverify.grid.units import row_scale

USUAL_BASES_MVA = (Fraction(100), Fraction(10))
SCREEN = 2  # a point this many tolerances past a row rules a convention out without a full audit


def passing_convention(
    region: Region, claim: Claim, failed_hour: int, tolerance: Fraction, *, cautious: bool
) -> Convention | None:
    """The first other convention under which a full audit of every hour finds no fault."""
    true, typed = Shape.of(region[failed_hour]), Shape.of(claim.typed[failed_hour])
    true_points, typed_points = _extremes(true), _extremes(typed)
    one_hour = Claim({failed_hour: typed.polyhedron}, claim.mapping)
    for convention in _conventions(claim, _base(true_points, typed_points)):
        factors = claim.factors(convention)
        claimed = [{name: value * factors[name] for name, value in each.items()} for each in typed_points]
        if (
            _all_near(claimed, true.polyhedron, tolerance)
            and (cautious or _all_near(true_points, one_hour.region(convention)[failed_hour], tolerance))
            and (claimed or not cautious)
            and _passes(region, claim.region(convention), tolerance, cautious)
        ):
            return convention
    return None


def describe(convention: Convention) -> tuple[str, str]:
    """The convention in words, and as the lines of a mapping file."""
    unit, base = convention.power_unit, f"{float(convention.power_mw):g}"
    words = [f"power in {unit}" if unit != "pu" else f"power per unit of {base} MVA"]
    lines = [f'power_unit = "{unit}"', *([f"base_mva = {base}"] if unit == "pu" else [])]
    if convention.degrees:
        words.append("angles in degrees")
        lines.append('angle_unit = "deg"')
    direction = "export" if convention.export else "import"
    words.append(f"exchange positive for {direction}")
    lines.append(f'positive_exchange = "{direction}"')
    return ", ".join(words), "\n".join(lines)


def _conventions(claim: Claim, base: Fraction) -> Iterator[Convention]:
    """Each that reads the claim in a new way."""
    seen = [claim.factors(claim.mapping.convention)]
    powers = (*MW_PER_UNIT.values(), *USUAL_BASES_MVA, base)
    for degrees, power, export in product((False, True), powers, (False, True)):
        convention = Convention(power, degrees, export)
        if (factors := claim.factors(convention)) not in seen:
            seen.append(factors)
            yield convention


def _extremes(shape: Shape) -> list[Point]:
    return [top.point for top in shape.box if top]


def _base(true_points: list[Point], typed_points: list[Point]) -> Fraction:
    """The MVA base that would give the claim's largest power the true size."""

    def largest(points: list[Point]) -> Fraction:
        powers = (abs(each[name]) for each in points for name in filter(is_power, each))
        return max(powers, default=Fraction(0))

    true, typed = largest(true_points), largest(typed_points)
    plausible = 0 < true / 10**6 < typed < true * 10**6
    return Fraction(f"{float(true / typed):.5g}") if plausible else Fraction(1)


def _all_near(points: Sequence[Point], polyhedron: Polyhedron, tolerance: Fraction) -> bool:
    halves = (half for row in polyhedron.rows for half in row.half_spaces())
    limits = ((half, SCREEN * tolerance * row_scale(half)) for half in halves)
    return all(half.excess(point) <= limit for half, limit in limits for point in points)


def _passes(region: Region, claim: Mapping[int, Polyhedron], tolerance: Fraction, cautious: bool) -> bool:
    for hour, true in region.items():
        faults = judge(true, claim[hour], tolerance).faults
        lost = faults.get("complete")
        if "safe" in faults or (lost and not (cautious and lost.cut.coefficients)):
            return False
    return True
