"""One hour of a three-phase feeder: the exchange as equalities, and a row for each limit that can bind."""

from dataclasses import replace

from tdverify.grid import Hour, Study
from tdverify.grid.inverters import inverter_rules
from tdverify.grid.limits import der_variables, tie_variables
from tdverify.grid.slopes import Slopes, Tangent
from tdverify.grid.variables import Kind, of_kind
from tdverify.model.linear import HourModel
from tdverify.model.tangent.candidates import SIZES, CandidateLimits
from tdverify.model.tangent.operating_point import choose_operating_point
from tdverify.model.tangent.pruning import needed_rows
from tdverify.model.tangent.tangents import Decimals, Readout

ROUNDING_SHARE = 1e-4  # of the sum of the DERs' ranges: the most that rounding moves the exchange


def formulate_hour(study: Study, hour: Hour) -> HourModel:
    """The first-order model about the hour's operating point."""
    feeder = study.feeder
    flow = study.network.power_flow(feeder)
    point = choose_operating_point(flow, feeder, hour)
    rows = CandidateLimits(feeder, hour, point)
    needed = (rows.origins[index] for index in needed_rows(rows.slopes, rows.room, rows.low, rows.high))
    dispatch = of_kind(der_variables(feeder), Kind.DER_MW, Kind.DER_MVAR)
    ties = tie_variables(feeder)
    exchange = _exchange(rows, point, [flow.places[tie] for tie in ties])
    return HourModel(
        (*ties, *der_variables(feeder)),
        (
            *(replace(limit, estimate=functions.exact(row, dispatch)) for limit, functions, row in needed),
            *(limit for limit in rows.limits if limit.kind not in SIZES),
        ),
        tuple(
            exchange.exact(row, dispatch).defining(tie, f"boundary bus {tie.element} {tie.kind.quantity}")
            for row, tie in enumerate(ties)
        )
        + inverter_rules(feeder),
        readout=Readout(feeder, dispatch, rows.voltages, point.currents, point.point),
        about=point.point,
    )


def _exchange(rows: CandidateLimits, point: Slopes, places: list[int]) -> Decimals:
    """The MW and the Mvar into the feeder.

    The MW follow the DERs' MW alone. Their Mvar change the losses too, but with that term the region
    would be a thin slab with a great many facets.
    """
    values, slopes = (each[places] for each in point.state)
    slopes[0, len(point.point) // 2 :] = 0
    return Decimals.of(
        Tangent(values, slopes),
        point.point,
        rows.reach,
        ROUNDING_SHARE * max((rows.high - rows.low).sum(), 0.01),
    )
