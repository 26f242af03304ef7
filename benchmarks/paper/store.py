"""Results on disk, so that an interrupted run goes on where it stopped."""

import gc
import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tdverify.files.atomic import write_atomically
from tdverify.market.auction import Clearing, Schedule
from tdverify.market.program import Ending
from tdverify.support.errors import InputError, Problem

STORE_VERSION = 2

Record = dict[str, Any]


@dataclass(frozen=True)
class Store:
    folder: Path

    def open_for(self, plan: Record) -> None:
        """Refuse to mix results that were made under different settings."""
        wanted = json.loads(json.dumps({"version": STORE_VERSION, **plan}))
        if self.keep("plan", lambda: wanted) != wanted:
            raise InputError(
                Problem(str(self.folder), "", "holds a run with other settings; use a new folder")
            )

    def keep(self, name: str, make: Callable[[], Record]) -> Record:
        """The stored record, made and stored first if there is none."""
        path = self.folder / f"{name}.json"
        if not path.exists():
            write_atomically(path, json.dumps(make()))
        record: Record = json.loads(path.read_text())
        return record


@contextmanager
def timed(record: Record, name: str) -> Iterator[None]:
    """Models already in memory are hidden from the garbage collector, which would slow a later step."""
    gc.freeze()
    cpu, wall = time.process_time(), time.perf_counter()
    try:
        yield
    finally:
        gc.unfreeze()
    record[f"{name}_cpu_seconds"] = time.process_time() - cpu
    record[f"{name}_wall_seconds"] = time.perf_counter() - wall


def encode(clearing: Clearing) -> Record:
    schedule = clearing.schedule
    return {
        "ending": clearing.ending,
        "cost": schedule and schedule.cost,
        "bound": clearing.bound,
        "gap": clearing.gap,
        "schedule": schedule
        and {
            "commitment": [[*key, on] for key, on in schedule.commitment.items()],
            "unit_mw": [[*key, mw] for key, mw in schedule.unit_mw.items()],
            "dispatch": {feeder: list(hours.items()) for feeder, hours in schedule.dispatch.items()},
            "arrays": [
                array.tolist()
                for array in (schedule.angles_rad, schedule.flows_mw, schedule.prices, schedule.common)
            ],
        },
    }


def decode(record: Record) -> Clearing:
    stored = record["schedule"]
    schedule = stored and Schedule(
        record["cost"],
        {(owner, name, hour): on for owner, name, hour, on in stored["commitment"]},
        {(name, hour): mw for name, hour, mw in stored["unit_mw"]},
        {feeder: dict(hours) for feeder, hours in stored["dispatch"].items()},
        *map(np.array, stored["arrays"]),
    )
    return Clearing(Ending(record["ending"]), schedule, record["bound"])
