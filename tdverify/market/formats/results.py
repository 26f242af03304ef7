"""The folder that `clear` writes. Its summary comes last and goes first, so it vouches for the tables."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from tdverify.files.atomic import write_atomically
from tdverify.files.tables import format_csv
from tdverify.files.text import read_bytes
from tdverify.grid.variables import Kind, of_kind
from tdverify.market.auction import Schedule
from tdverify.market.formats.attachments import FEEDER_NAME
from tdverify.market.system import Market
from tdverify.model.formats.dispatch import format_dispatch
from tdverify.support.errors import InputError, Problem

SUMMARY = "summary.json"
TABLES = ("dispatch.csv", "commitment.csv", "flows.csv", "prices.csv")
STORAGE = "storage.csv"
_DECIMALS = 6

Cell = str | int | float | None


def withdraw_results(out: str | os.PathLike[str]) -> Path:
    """Remove an earlier run's summary and the tables it lists. Raises InputError if `out` is no folder."""
    directory = Path(out)
    if not os.fspath(out) or (directory.exists() and not directory.is_dir()):
        raise InputError(Problem(os.fspath(out), "", "--out needs the name of a folder"))
    try:
        earlier = json.loads(read_bytes(directory / SUMMARY))
        listed = [name for name in earlier["files"] if _is_a_table(name)] if earlier["tdverify"] else []
    except (InputError, ValueError, LookupError, TypeError, RecursionError):
        return directory  # there is none, or it is someone else's
    _remove(directory, [SUMMARY, *listed])
    return directory


def write_results(
    out: Path, feeders: Iterable[str], tables: Mapping[str, str], summary: Mapping[str, object]
) -> None:
    """Write the tables by their paths, then the summary with the list of them."""
    _remove(out, [SUMMARY, *TABLES, *map(dispatch_file, feeders)])
    for name, text in tables.items():
        write_atomically(out / name, text)
    write_atomically(
        out / SUMMARY, json.dumps({**summary, "files": list(tables)}, indent=2, allow_nan=False) + "\n"
    )


def _is_a_table(name: str) -> bool:
    feeder = Path(name).stem
    return name in (*TABLES, STORAGE) or (
        bool(FEEDER_NAME.fullmatch(feeder)) and name == dispatch_file(feeder)
    )


def _remove(directory: Path, names: Iterable[str]) -> None:
    for name in names:
        (directory / name).unlink(missing_ok=True)


def dispatch_file(feeder: str) -> str:
    return f"feeders/{feeder}.csv"


def format_tables(market: Market, schedule: Schedule) -> dict[str, str]:
    """Every table's text by its path in the output folder. The feeders' dispatch files keep all digits."""
    commitment = sorted(schedule.commitment.items(), key=lambda entry: entry[0][2])
    texts = (
        _csv(("hour", "feeder", "name", "mw"), _dispatch(market, schedule)),
        _csv(("hour", "feeder", "name", "on"), ((h, owner, name, on) for (owner, name, h), on in commitment)),
        _csv(("hour", "line", "from_bus", "to_bus", "mw", "limit_mw"), _flows(market, schedule)),
        _csv(("hour", "bus", "price_per_mwh", "angle_rad"), _prices(market, schedule)),
    )
    feeders = {dispatch_file(name): format_dispatch(hours) for name, hours in schedule.dispatch.items()}
    stored = list(_stored_energy(market, schedule))
    storage = {STORAGE: _csv(("hour", "feeder", "name", "mwh"), stored)} if stored else {}
    return dict(zip(TABLES, texts, strict=True)) | storage | feeders


def _dispatch(market: Market, schedule: Schedule) -> Iterator[Sequence[Cell]]:
    for hour in market.hours:
        for unit in market.units:
            yield hour, "", unit.name, schedule.unit_mw[unit.name, hour]
        for feeder in market.feeders:
            values = schedule.dispatch[feeder.name][hour]
            yield from ((hour, feeder.name, bid.label, values[bid.variable]) for bid in feeder.bids)
            if of_kind(values, Kind.COST, Kind.TIE_MVAR):
                yield hour, feeder.name, "export", -sum(values[tie] for tie in of_kind(values, Kind.TIE_MW))


def _stored_energy(market: Market, schedule: Schedule) -> Iterator[Sequence[Cell]]:
    """At the end of each hour."""
    for feeder in market.feeders:
        for bid in feeder.bids:
            if bid.storage:
                mwh = float(bid.storage.initial_mwh)
                for hour in market.hours:
                    mw = schedule.dispatch[feeder.name][hour][bid.variable]
                    mwh -= mw if mw > 0 else mw * float(bid.storage.efficiency)
                    yield hour, feeder.name, bid.label, mwh


def _flows(market: Market, schedule: Schedule) -> Iterator[Sequence[Cell]]:
    for hour, flows in zip(market.hours, schedule.flows_mw.T.tolist(), strict=True):
        for line, mw in zip(market.grid.lines, flows, strict=True):
            yield hour, line.name, line.from_bus, line.to_bus, mw, line.limit_mw


def _prices(market: Market, schedule: Schedule) -> Iterator[Sequence[Cell]]:
    for period, hour in enumerate(market.hours):
        prices, angles = schedule.prices[:, period].tolist(), schedule.angles_rad[:, period].tolist()
        yield from ((hour, *row) for row in zip(market.grid.buses, prices, angles, strict=True))


def _csv(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    return format_csv([header, *(map(_cell, row) for row in rows)])


def _cell(value: Cell) -> Cell:
    """A spreadsheet must not take a user's name for a formula."""
    if isinstance(value, float):
        return round(value, _DECIMALS) + 0.0
    return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@")) else value
