"""The oracle's work for one hour: derive the model and its view, and compare the region with it."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

from tdverify.checks.oracle.cddlib import Cddlib, find_cddlib
from tdverify.checks.oracle.comparison import OracleComparison, OracleQuestion
from tdverify.checks.oracle.halfspaces import from_polyhedron
from tdverify.checks.oracle.implication import Prover
from tdverify.checks.oracle.pace import Pace
from tdverify.checks.oracle.projection import Projector
from tdverify.checks.oracle.vertices import VertexComparison
from tdverify.checks.oracle.views import derive_view
from tdverify.geometry import Polyhedron
from tdverify.grid import Feeder

if TYPE_CHECKING:
    from tdverify.checks.oracle.derivation import PaperModel

FEW_VARIABLES = 8  # a region that hides DERs and has no more is compared by its vertices
FEW_CORNERS = 10_000  # of the DERs' box: so is a region of a `dense` model, whose cone has far too many rays


class Oracle:
    """Compares regions of one feeder with its model, in the calling process.

    It gives up early on an hour that would take far longer than `seconds`, but cannot keep that limit.
    sympy and cddlib load with the first question, so that a parent can hand it to a child without them.
    """

    def __init__(
        self,
        feeder: Feeder,
        cddlib: Cddlib | None = None,
        *,
        view: str = "ders",
        seconds: float = math.inf,
        dense: bool = False,
    ) -> None:
        self._feeder, self._given_cddlib, self._seconds = feeder, cddlib, seconds
        self._variables, self._view_rows = derive_view(feeder, view)
        self._prover = Prover(self._variables)
        self._outputs = [f"{quantity}_{der.name}" for quantity in ("pg", "qg") for der in feeder.ders]
        hides_ders = any(f"pg_{der.name}" not in self._variables for der in feeder.ders)
        small_box = dense and (2 + feeder.commitment) ** len(feeder.ders) <= FEW_CORNERS
        self._by_vertices = small_box or (hides_ders and len(self._variables) <= FEW_VARIABLES)

    def compare(self, question: OracleQuestion) -> OracleComparison:
        """Raises OutOfReachError if it gives up, and UndecidedError if cddlib or an LP fails."""
        if unmatched := set(self._variables) ^ set(question.region.variables):
            return OracleComparison(unmatched_variables=tuple(sorted(unmatched)))
        pace = Pace(self._seconds)
        model, region = self._model(question), from_polyhedron(question.region, self._variables)
        if self._by_vertices:
            corners = VertexComparison(model, len(self._variables), self._cddlib, pace)
            left_out = None if question.cautious else corners.left_out(region)
            let_in = corners.let_in(region)
            return OracleComparison(0, let_in, left_out, (), self._cddlib.name, corners.vertex_count)
        projection = self._projector.project(model, pace)
        let_in = self._prover.point_outside(region, projection, pace)
        left_out = None if question.cautious else self._prover.point_outside(projection, region, pace)
        return OracleComparison(len(projection), let_in, left_out, (), self._cddlib.name)

    def _model(self, question: OracleQuestion) -> Polyhedron:
        """The DERs' outputs come last, so that an elimination leaves them free and numbers stay short."""
        given = self._paper.rows(question.hour) if question.rows is None else question.rows
        rows = (*given, *self._view_rows)
        others = {name for row in rows for name in row.coefficients} - set(self._outputs)
        return Polyhedron(tuple(dict.fromkeys((*self._variables, *sorted(others), *self._outputs))), rows)

    @cached_property
    def _paper(self) -> "PaperModel":
        from tdverify.checks.oracle.derivation import PaperModel

        return PaperModel(self._feeder)

    @cached_property
    def _cddlib(self) -> Cddlib:
        return self._given_cddlib or find_cddlib()

    @cached_property
    def _projector(self) -> Projector:
        return Projector(self._cddlib, self._variables, self._outputs)
