"""The oracle's work for one hour: derive the model, project it, and compare."""

from tdverify.feeder import Feeder
from tdverify.oracle.cddlib import Cddlib, find_cddlib
from tdverify.oracle.comparison import OracleComparison, OracleQuestion
from tdverify.oracle.derivation import derive_model, region_variables
from tdverify.oracle.halfspaces import from_polyhedron
from tdverify.oracle.implication import Prover
from tdverify.oracle.projection import Projector


class Oracle:
    """Compares regions of one feeder with cddlib's projection, in the calling process and with no limits."""

    def __init__(self, feeder: Feeder, cddlib: Cddlib | None = None) -> None:
        self._feeder = feeder
        self._cddlib = cddlib or find_cddlib()
        self._variables = region_variables(feeder)
        self._projector = Projector(self._cddlib, self._variables)
        self._prover = Prover(self._variables)

    def compare(self, question: OracleQuestion) -> OracleComparison:
        if unmatched := set(self._variables) ^ set(question.region.variables):
            return OracleComparison(unmatched_variables=tuple(sorted(unmatched)))
        projection = self._projector.project(derive_model(self._feeder, question.hour))
        region = from_polyhedron(question.region, self._variables)
        return OracleComparison(
            cddlib=self._cddlib.name,
            oracle_rows=len(projection),
            let_in=self._prover.point_outside(region, projection),
            left_out=None if question.cautious else self._prover.point_outside(projection, region),
        )
