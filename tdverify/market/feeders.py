"""A feeder in the market: the rows of its description, (13)-(25), (28), (34), (35) or (38), and its bids."""

from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.environ as pyo

from tdverify.market.commitment import add_commitment
from tdverify.market.scaling import ScaledRow, scaled
from tdverify.market.system import Attachment
from tdverify.polyhedra import Polyhedron, Region
from tdverify.variables import Kind


def add_feeder(block: Any, attachment: Attachment, description: Region, hours: Sequence[int]) -> None:
    """Give `block` the description's variables `x`, the DERs' commitment, and `cost`, (30) or (33)."""
    add_description(block, {hour: description[hour] for hour in hours}, attachment.variables)
    add_commitment(block, {bid.name: bid.rules for bid in attachment.bids if bid.rules}, hours)
    block.status = pyo.ConstraintList()
    for (name, hour), on in block.on.items():
        block.status.add(block.x[hour, Kind.STATUS.of(name)] == on)
    energy = pyo.quicksum(
        bid.price_per_mwh * block.x[hour, Kind.DER_MW.of(bid.name)]
        for bid in attachment.bids
        for hour in hours
    )
    block.cost = pyo.Expression(expr=energy + block.commitment_cost)


def add_description(block: Any, description: Mapping[int, Polyhedron], shared: Sequence[str]) -> None:
    """Give `block` the scaled variables `x[hour, name]`, those in `shared` among them, and every row."""
    block.x = pyo.Var(
        [(hour, name) for hour, p in description.items() for name in dict.fromkeys((*shared, *p.variables))]
    )
    block.zero = pyo.Var(bounds=(0, 0), initialize=0)  # carries the rows that have no variable
    block.rows = pyo.ConstraintList()
    for hour, polyhedron in description.items():
        for row in map(scaled, polyhedron.rows):
            if not _add_as_bound(block, hour, row):
                terms = [value * block.x[hour, name] for name, value in row.coefficients.items()]
                left = pyo.quicksum(terms or [block.zero])
                block.rows.add(left <= row.high if row.low is None else left == row.high)


def _add_as_bound(block: Any, hour: int, row: ScaledRow) -> bool:
    """An inequality on one variable becomes its bound, unless that would cross the other bound."""
    if len(row.coefficients) != 1 or row.low is not None:
        return False
    ((name, sign),) = row.coefficients.items()
    variable = block.x[hour, name]
    low, high = variable.bounds
    if sign > 0:
        high = row.high if high is None else min(high, row.high)
    else:
        low = -row.high if low is None else max(low, -row.high)
    if low is not None and high is not None and low > high:
        return False
    variable.bounds = (low, high)
    return True
