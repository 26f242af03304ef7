"""One feeder's way through a fleet: its hours, then its checks, then its folder.

Workers only compute. This process does all the writing, so a worker that dies leaves nothing behind.
"""

import json
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from tdverify.checks.result import Status
from tdverify.files.atomic import write_atomically
from tdverify.geometry.engine import Projection
from tdverify.grid import Hour, Study
from tdverify.model import HourModel, Model
from tdverify.model.build import may_be_searched
from tdverify.report.index import FleetEntry
from tdverify.report.store import remove_files, remove_reports
from tdverify.support.errors import BudgetExceededError, InputError, TdverifyError, UndecidedError
from tdverify.support.progress import Progress
from tdverify.workflows.certify import assess, conclude_on, read_study
from tdverify.workflows.fleet import resume
from tdverify.workflows.fleet.workers import Workers
from tdverify.workflows.options import Options
from tdverify.workflows.project import model_in_budget, project_models
from tdverify.workflows.results import Results, clear_folder

ERROR_FILE = "private/error.txt"

_PUBLIC_CAUSES = {
    InputError: "Its input has errors",
    BudgetExceededError: "Its projection or its AC proof ran past the budget",
}


@dataclass
class FeederRun:
    """Ends with an outcome, whatever goes wrong."""

    source: Path
    folder: Path
    options: Options
    say: Progress
    on_end: Callable[[], None]
    _entry: FleetEntry | None = None
    _study: Study | None = None
    _key: str = ""
    _models: dict[int, HourModel] = field(default_factory=dict)
    _projections: dict[int, Projection] = field(default_factory=dict)

    def prepare(self) -> None:
        """Read the study. Keep an earlier run's results if they stand, or else withdraw them."""
        with self._contained():
            study = read_study(self.source, self.options)
            self._key = resume.run_key(study, self.options)
            if resume.is_finished(self.folder, self._key):
                self._conclude(reused=True)
            else:
                clear_folder(self.folder)
                remove_files(self.folder, (resume.RECEIPT, ERROR_FILE))
                self._study = study

    def start(self, workers: Workers) -> None:
        if (study := self._study) is None:
            return
        with self._contained():
            if may_be_searched(study):  # each hour starts from the last, so it is one task
                workers.add(partial(assess, study, self.options), self._assessed)
                return
            for hour in study.feeder.hours:
                path = resume.hour_path(self.folder, hour.number)
                saved = path.read_bytes() if path.is_file() else b""
                task = partial(project_hour, study, hour, self.options, saved, self._key)
                workers.add(task, partial(self._projected, workers, hour.number))

    def outcome(self) -> FleetEntry:
        if self._entry is None:
            raise UndecidedError(f"{self.folder.name} has not finished")
        return self._entry

    def _projected(
        self, workers: Workers, hour: int, future: Future[tuple[HourModel, Projection, bool]]
    ) -> None:
        if (study := self._study) is None:  # another hour has failed
            return
        with self._contained():
            self._models[hour], projection, reused = future.result()
            if not reused:
                saved = resume.format_hour(self._models[hour], projection, self._key)
                write_atomically(resume.hour_path(self.folder, hour), saved)
            self._projections[hour] = projection
            self.say(f"{self.folder.name}: {'reused' if reused else 'projected'} hour {hour}")
            if len(self._projections) == len(study.feeder.hours):
                model = Model(study, dict(sorted(self._models.items())))
                workers.add(partial(conclude_on, model, self._projections, self.options), self._assessed)

    def _assessed(self, future: Future[Results]) -> None:
        with self._contained():
            results = future.result()
            results.write(self.folder)
            # Another try may decide it, and the key does not cover the files that a market file names.
            if results.report.verdict is not Status.UNDECIDED and self.options.market is None:
                resume.write_receipt(self.folder, self._key)
                for hour in self._projections:
                    resume.hour_path(self.folder, hour).unlink(missing_ok=True)
            self._conclude(reused=False)

    def _conclude(self, *, reused: bool) -> None:
        report = json.loads((self.folder / "report.json").read_bytes())
        checks = {name: Status(check["status"]) for name, check in report["checks"].items()}
        outcome = Status(report["verdict"]), report["summary"], checks, report["notices"]
        self._end(FleetEntry(self.folder.name, report["title"], *outcome, reused))

    @contextmanager
    def _contained(self) -> Iterator[None]:
        """An error ends this feeder, with no report, and no other."""
        try:
            yield
        except Exception as raised:
            error = _explained(raised)
            with suppress(OSError):
                remove_reports(self.folder)
                write_atomically(self.folder / ERROR_FILE, f"{error}\n".encode(errors="replace"))
            cause = _PUBLIC_CAUSES.get(type(error), "The work stopped on an error")
            summary = f"{cause}, so there is no report. See {ERROR_FILE} in its folder."
            self._end(FleetEntry(self.folder.name, self.folder.name, Status.UNDECIDED, summary, error=error))

    def _end(self, entry: FleetEntry) -> None:
        self._entry, self._study, self._models, self._projections = entry, None, {}, {}
        self.say(f"{entry.folder}: {entry.verdict}{', from an earlier run' if entry.reused else ''}")
        self.on_end()


def project_hour(
    study: Study, hour: Hour, options: Options, saved: bytes, key: str
) -> tuple[HourModel, Projection, bool]:
    """The hour's model and projection, and whether they are the saved ones."""
    study = replace(study, feeder=replace(study.feeder, hours=(hour,)))
    if proved := resume.proved_hour(saved, key, study):
        return *proved, True
    model = model_in_budget(study, options)
    return model.hours[hour.number], project_models(model.polyhedra, model.kept, options)[hour.number], False


def _explained(error: Exception) -> TdverifyError:
    if isinstance(error, TdverifyError):
        return error
    if isinstance(error, BrokenProcessPool):
        return UndecidedError("its worker process died twice, perhaps for lack of memory")
    return UndecidedError(f"{type(error).__name__}: {error}")
