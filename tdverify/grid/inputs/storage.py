"""The columns that make a DER, or a bid, a store of energy."""

from fractions import Fraction

from tdverify.files.tables import Record
from tdverify.grid import Storage

STORAGE_COLUMNS = ("capacity_mwh", "efficiency", "initial_mwh")


def read_storage(record: Record) -> Storage | None:
    """None for a row without a capacity."""
    if not record.has("capacity_mwh"):
        for column in filter(record.has, STORAGE_COLUMNS):
            record.reject(column, "needs capacity_mwh beside it")
        return None
    capacity = record.quantity("capacity_mwh")
    efficiency = record.quantity("efficiency", default=Fraction(1))
    initial = record.quantity("initial_mwh", default=Fraction(0))
    if not 0 < efficiency <= 1:
        record.reject("efficiency", "must be a share above 0 and at most 1, such as 0.9 for 90%")
    if capacity <= 0:
        record.reject("capacity_mwh", "must be above 0; leave it empty for a DER that stores nothing")
    elif not 0 <= initial <= capacity:
        record.reject("initial_mwh", f"must lie between 0 and the capacity, {float(capacity):g}")
    return Storage(capacity, efficiency, initial)
