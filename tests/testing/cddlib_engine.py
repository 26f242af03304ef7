"""cddlib's own exact block elimination: a function, and a program (`python cddlib_engine.py FILE`)."""

import sys

import cdd
import cdd.gmp

from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.ine import format_ine, read_ine


def block_elimination(polyhedron, keep):
    names, rows = polyhedron.variables, polyhedron.rows
    matrix = cdd.gmp.matrix_from_array(
        [[row.rhs, *(-row.coefficients.get(name, 0) for name in names)] for row in rows],
        lin_set={index for index, row in enumerate(rows) if row.sense == "="},
        rep_type=cdd.RepType.INEQUALITY,
    )
    result = cdd.gmp.block_elimination(matrix, {1 + k for k, name in enumerate(names) if name not in keep})
    return Polyhedron(
        keep,
        [
            Row({x: -c for x, c in zip(keep, terms, strict=True)}, "=" if k in result.lin_set else "<=", b)
            for k, (b, *terms) in enumerate(result.array)
        ],
    )


if __name__ == "__main__":
    problem = read_ine(sys.argv[1])
    print(format_ine(block_elimination(problem.polyhedron, problem.keep)))
