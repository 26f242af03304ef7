"""An hour's envelopes as a model, whose only limits are the box, and as the region that it projects to."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.engine import Projection
from tdverify.grid import Feeder, Formulation, Hour, Study
from tdverify.grid.inverters import inverter_rules
from tdverify.grid.limits import Limit, tie_variables
from tdverify.grid.variables import Kind, typed
from tdverify.model.ac.stored_circuit import stored_circuit
from tdverify.model.formats.envelopes import Envelopes
from tdverify.model.linear import HourModel
from tdverify.proof.ac_checker import ONE, exact, references

ZERO, UNIT = Fraction(0), Fraction(1)


def box_model(
    study: Study, hour: Hour, envelopes: Envelopes | str, certificate: Mapping[str, Any] | None
) -> HourModel:
    """In place of `envelopes`, a text says why there are none. Each equality gives its first variable."""
    from tdverify.model.ac.state import AcState

    feeder = study.feeder
    kept = tuple(Kind.DER_MW.of(der.name) for der in feeder.ders)
    rules = list(fixed_rows(feeder))
    balanced = certificate is not None and study.formulation is Formulation.AC
    if balanced:
        ties = tie_variables(feeder)
        rules += (Row({tie: UNIT}, "=", ZERO, f"{tie}, which its band is counted from") for tie in ties)
    variables = (*(typed(next(iter(row.coefficients))) for row in rules), *kept)
    if isinstance(envelopes, str):
        return HourModel(variables, (), (Row({}, "<=", -UNIT, envelopes),), kept, certificate=certificate)
    limits = tuple(
        Limit(f"the envelope of {der.label},", name, upper, envelopes[name][upper])
        for der, name in zip(feeder.ders, kept, strict=True)
        for upper in (False, True)
    )
    if certificate is None or not balanced:
        return HourModel(variables, limits, tuple(rules), kept, certificate=certificate)
    bands = {
        typed(state.replace(" ", "_", 1)): (exact(band["below"]), exact(band["above"]))
        for state, band in certificate["exchanges"].items()
    }
    readout = AcState(stored_circuit(study, [hour.number]), hour.number)
    return HourModel(
        variables, limits, tuple(rules), kept, readout=readout, bands=bands, certificate=certificate
    )


def fixed_rows(feeder: Feeder) -> Iterator[Row]:
    """Each site's Mvar, and the ties at one angle."""
    yield from inverter_rules(feeder)
    for der in (der for der in feeder.ders if der.power_factor is None):
        yield Row({Kind.DER_MVAR.of(der.name): UNIT}, "=", der.q_min_mvar, f"DER {der.label} Mvar")
    ties = [str(tie.bus) for tie in feeder.ties]
    if len(ties) > 1:
        firsts = references(ties, [(str(each.from_bus), str(each.to_bus)) for each in feeder.branches])
        for bus in reversed(ties):
            terms: dict[str, Fraction] = {Kind.ANGLE.of(bus): UNIT}
            if firsts[bus] != bus:
                terms[Kind.ANGLE.of(firsts[bus])] = -UNIT
            yield Row(terms, "=", ZERO, "the ties at one angle")


def certificate_rows(model: HourModel, dispatch: list[str]) -> list[dict[str, Any]]:
    """The model's bounds on the dispatch, as an AC certificate states them."""
    given = set(dispatch)
    halves = (half for row in model.polyhedron.rows for half in row.half_spaces())
    return [
        {"terms": {name: str(value) for name, value in {**row.coefficients, ONE: -row.rhs}.items()}}
        for row in halves
        if next(iter(row.coefficients)) in given
    ]


def project_box(model: HourModel) -> Projection:
    """The proof only takes away the hidden variables. The box is one safe part of what the feeder allows."""
    polyhedron, count = model.polyhedron, len(model.limits)
    if polyhedron.is_plainly_empty:
        return Projection(Polyhedron.empty(model.kept), "", ({},), (0,), exact=False)
    columns = {name: column for column, name in enumerate(polyhedron.variables)}
    steps = (
        f"pivot {number} {columns[next(iter(row.coefficients))]}\n"
        for number, row in enumerate(model.constraints, start=count)
    )
    rows = []
    for low, high in zip(polyhedron.rows[:count:2], polyhedron.rows[1:count:2], strict=True):
        rows += [Row(high.coefficients, "=", high.rhs)] if high.rhs == -low.rhs else [low, high]
    return Projection(Polyhedron(model.kept, tuple(rows)), "".join(steps), (), exact=False)
