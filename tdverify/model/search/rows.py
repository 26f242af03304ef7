"""An hour's model with searched rows in the place of its limits on the network."""

from dataclasses import replace

from tdverify.grid import Hour, Study
from tdverify.grid.breaches import NETWORK_LIMITS
from tdverify.grid.inverters import inverter_rules
from tdverify.grid.limits import SearchedRows, der_limits, der_variables, tie_limits, tie_variables
from tdverify.grid.variables import Kind
from tdverify.model import HourModel


def bare_hour(study: Study, hour: Hour) -> HourModel:
    """The DERs and the tie alone, for a network whose exchange the search gives too."""
    feeder = study.feeder
    return HourModel(
        (*tie_variables(feeder), *der_variables(feeder)),
        (*tie_limits(feeder), *der_limits(feeder, hour)),
        inverter_rules(feeder),
    )


def with_rows(base: HourModel, rows: SearchedRows) -> HourModel:
    """A model that is proved keeps all its own rows. Any other keeps its bounds on each tie's MW."""
    own = (
        each
        for each in base.limits
        if base.certificate is not None or each.kind not in NETWORK_LIMITS or each.kind is Kind.TIE_MW
    )
    exchange = (
        estimate.defining(tie, f"boundary bus {tie.element} {tie.kind.quantity}")
        for tie, estimate in rows.exchange.items()
    )
    return replace(base, limits=(*rows.cuts, *own), constraints=(*exchange, *base.constraints), rows=rows)
