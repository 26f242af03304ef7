"""A feeder's bids in the market: their cost, (30) or (33), their commitment, and their stored energy."""

from collections.abc import Sequence

from tdverify.grid import Storage
from tdverify.grid.variables import COST, Kind
from tdverify.market.commitment import add_commitment
from tdverify.market.program import MixedIntegerProgram
from tdverify.market.system import Attachment, Bid


def add_bids(
    program: MixedIntegerProgram, attachment: Attachment, periods: int
) -> tuple[dict[str, list[int]], dict[str, list[int]]]:
    """Add the variables that the ISO sees. Returns each hour's column by variable, and by binary's name."""
    binaries = {
        bid.name: add_commitment(program, bid.rules, periods).on for bid in attachment.bids if bid.rules
    }
    statuses: dict[str, list[int]] = {Kind.STATUS.of(name): on for name, on in binaries.items()}
    prices: dict[str, float] = {COST: 1.0} | {bid.variable: bid.price_per_mwh for bid in attachment.bids}
    columns = {
        name: statuses.get(name) or [program.add_column(cost=prices.get(name, 0.0)) for _ in range(periods)]
        for name in attachment.variables
    }
    for bid in attachment.bids:
        for mw in columns[bid.variable] if bid.steps else ():
            _add_steps(program, bid, mw)
        if bid.storage and (charging := _add_storage(program, bid.storage, columns[bid.variable])):
            binaries[f"{bid.name}:charging"] = charging
    return columns, binaries


def _add_steps(program: MixedIntegerProgram, bid: Bid, mw: int) -> None:
    """What each higher price adds, such that 0 MW cost nothing."""
    price = bid.price_per_mwh
    for step in bid.steps:
        above = program.add_column(min(step.from_mw, 0.0), cost=step.price_per_mwh - price)
        program.add_row({above: 1, mw: -1}, low=-max(step.from_mw, 0.0))
        price = step.price_per_mwh


def _add_storage(program: MixedIntegerProgram, storage: Storage, outputs: Sequence[int]) -> list[int]:
    """Returns the binaries that keep a lossy store from burning energy by charging while it discharges."""
    capacity, efficiency = float(storage.capacity_mwh), float(storage.efficiency)
    stored = program.add_column(float(storage.initial_mwh), float(storage.initial_mwh))
    charging = []
    for mw in outputs:
        charge, discharge = program.add_column(0.0), program.add_column(0.0)
        before, stored = stored, program.add_column(0.0, capacity)
        program.add_row({mw: 1, charge: 1, discharge: -1}, 0, 0)
        program.add_row({stored: 1, before: -1, charge: -efficiency, discharge: 1}, 0, 0)
        if efficiency < 1:
            charging.append(program.add_binary())
            program.add_row({charge: efficiency, charging[-1]: -capacity}, high=0)
            program.add_row({discharge: 1, charging[-1]: capacity}, high=capacity)
    return charging
