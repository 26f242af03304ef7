"""Seeded random polyhedra: degenerate, flat, empty, unbounded, and badly scaled on request."""

from fractions import Fraction

from tdverify.geometry import Polyhedron, Row


def random_polyhedron(rng, spread=0):
    """Coefficients range from 10**-spread to 10**spread, and some rows are nearly parallel or opposite."""
    names = tuple(f"x{index + 1}" for index in range(rng.randint(1, 5)))

    def number(low, high):
        return rng.randint(low, high) * Fraction(10) ** rng.randint(-spread, spread)

    rows = []
    for name in names:
        if rng.random() < 0.5:
            rows += [Row({name: sign}, "<=", number(0, 4)) for sign in (1, -1)]
    for _ in range(rng.randint(0, 9)):
        if rows and rng.random() < 0.3:
            twin, sign = rng.choice(rows), rng.choice([1, -1])
            nudge = Fraction(1, 10**spread)
            tilted = {
                n: sign * twin.coefficients.get(n, 0) + nudge * rng.choice([0, 0, 1, -1]) for n in names
            }
            rows.append(Row(tilted, "<=", sign * twin.rhs + nudge * rng.randint(0, 1)))
        else:
            sense = "=" if rng.random() < 0.1 else "<="
            rows.append(Row({name: number(-2, 2) for name in names}, sense, number(-1, 5)))
    rng.shuffle(rows)
    return Polyhedron(names, tuple(rows))
