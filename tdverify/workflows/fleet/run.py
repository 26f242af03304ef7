"""`tdverify fleet`: certify many studies, each in its own folder, with an index page."""

import os
import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import chain, count
from pathlib import Path

from tdverify.report.index import FleetReport, remove_index, write_index
from tdverify.support.errors import InputError, Problem
from tdverify.support.progress import Progress, Step, silent
from tdverify.workflows.certify import require_market
from tdverify.workflows.fleet.feeder import FeederRun
from tdverify.workflows.fleet.workers import open_workers
from tdverify.workflows.options import MAX_ROWS, MAX_SECONDS, Options
from tdverify.workflows.results import open_folder

_LONGEST_NAME = 60


def fleet(
    studies: Iterable[str | os.PathLike[str]],
    out: str | os.PathLike[str],
    *,
    dask: str | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    market: str | os.PathLike[str] | None = None,
    ac_safe: bool = False,
    skip: Collection[str] = (),
    oracle_seconds: float | None = None,
    max_rows: int = MAX_ROWS,
    max_seconds: float = MAX_SECONDS,
    safe_fallback: bool = False,
    progress: Progress | None = None,
) -> FleetReport:
    """`certify` each study, on `jobs` local processes or on the Dask scheduler at the address `dask`.

    A study that cannot be certified gets an entry with its error, and the rest go on. Work that an
    earlier run finished in `out`, with the same inputs, options and versions, is verified and reused.
    """
    market, skip = market and Path(market).absolute(), tuple(skip)
    options = Options.among(locals())
    say = progress or silent
    folders = folder_names(studies)
    directory = open_folder(out)
    remove_index(directory)
    in_worker = replace(options, jobs=1)
    ended = count(1)

    def count_feeder() -> None:
        done = next(ended)
        say(Step.of(f"finished feeder {done} of {len(folders)}", "finished", "feeders", done, len(folders)))

    runs = [
        FeederRun(source, directory / name, in_worker, say, count_feeder) for name, source in folders.items()
    ]
    for run in runs:  # all first, so that no stale report waits its turn
        run.prepare()
    require_market(options)
    with open_workers(jobs, dask, say) as workers:
        for run in runs:
            run.start(workers)
            workers.run(until_room=True)
        workers.run()
    report = FleetReport([run.outcome() for run in runs])
    write_index(report, directory)
    return report


def folder_names(studies: Iterable[str | os.PathLike[str]]) -> dict[str, Path]:
    """A folder for each study, named after its file, or after its own folder if that is `study.toml`."""
    if isinstance(studies, str) or not (paths := [Path(study) for study in studies]):
        raise InputError(Problem("", "fleet", "needs a list of one or more studies"))
    folders: dict[str, Path] = {}
    taken = {"private"}
    for full, path in {Path(os.path.abspath(path)): path for path in paths}.items():  # noqa: PTH100
        stem = full.parent.name if full.stem == "study" else full.name.removesuffix(".toml")
        plain = re.sub(r"[^\w-]", "-", stem)[:_LONGEST_NAME].strip("-") or "feeder"
        candidates = chain([plain], (f"{plain}-{number}" for number in count(2)))
        name = next(name for name in candidates if name.casefold() not in taken)
        taken.add(name.casefold())
        folders[name] = path
    return folders
