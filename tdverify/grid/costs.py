"""What the DERs' MW cost, in $ for an hour. No-load and start-up costs belong to a commitment."""

from collections.abc import Iterator
from fractions import Fraction

from tdverify.geometry import Row
from tdverify.grid.components import ONE, ZERO, Der, Feeder
from tdverify.grid.variables import COST, Kind


def der_cost(der: Der, mw: Fraction) -> Fraction:
    return max(price * mw + constant for price, constant in _lines(der))


def cost_rows(feeder: Feeder) -> tuple[Row, ...]:
    """Rows that hold `cost` at or above the DERs' total. One with steps has a cost variable of its own."""
    bill: dict[str, Fraction] = {}
    rows = []
    for der in feeder.ders:
        mw, own = Kind.DER_MW.of(der.name), Kind.DER_COST.of(der.name)
        bill.update({own: ONE} if der.steps else {mw: der.price_per_mwh})
        for price, constant in _lines(der) if der.steps else ():
            rows.append(Row({mw: price, own: -ONE}, "<=", -constant, f"DER {der.label} cost"))
    return (Row({**bill, COST: -ONE}, "<=", ZERO, "the DERs' cost"), *rows)


def _lines(der: Der) -> Iterator[tuple[Fraction, Fraction]]:
    """The slope of each piece, and its value at 0 MW. The cost is the highest of them, and 0 at 0 MW."""
    prices = [der.price_per_mwh, *(price for _, price in der.steps)]
    kinks = [(mw, price - before) for (mw, price), before in zip(der.steps, prices, strict=False)]
    constant = sum((rise * min(mw, ZERO) for mw, rise in kinks), ZERO)
    yield der.price_per_mwh, constant
    for (mw, rise), price in zip(kinks, prices[1:], strict=True):
        constant -= rise * mw
        yield price, constant
