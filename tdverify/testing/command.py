"""Any program that reads and writes .ine files, as an engine. docs/how-to/conform.md gives the protocol."""

import os
import shlex
import shutil
import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from tdverify.geometry import Polyhedron
from tdverify.model.formats.region import read_region
from tdverify.support.errors import InputError, Problem
from tdverify.support.supervisor import describe_exit, kill_group
from tdverify.testing.answers import parse_answer, with_case_names
from tdverify.testing.case import Case, EngineFault, renamed

_MOST_OUTPUT_BYTES = 16 * 2**20
_POLL_SECONDS = 0.002


class CommandEngine:
    """Runs `command` once for each case, with no shell, and stops it after `seconds`."""

    def __init__(self, command: str, *, seconds: float = 10.0) -> None:
        self.seconds = seconds
        try:
            self._words = shlex.split(command, posix=os.name == "posix")
        except ValueError as error:
            raise _bad_command(f"cannot split {command!r} into words: {error}") from error
        if not self._words:
            raise _bad_command("the command is empty")
        if shutil.which(self._words[0]) is None:
            raise _bad_command(f"{self._words[0]!r} is not an executable program here or on PATH")
        if not any("{input}" in word for word in self._words):
            self._words.append("{input}")

    def __call__(self, polyhedron: Polyhedron, keep: Sequence[str]) -> Polyhedron:
        case = Case(polyhedron, tuple(keep)).numbered()
        with tempfile.TemporaryDirectory(prefix="tdverify-", ignore_cleanup_errors=True) as name:
            files = _Files(Path(name), to_file=any("{output}" in word for word in self._words))
            files.input.write_text(case.ine())
            status = self._run(files)
            answer = files.read_answer(case) if status == 0 else _empty_or_crash(files, case, status)
        return renamed(answer, dict(zip(case.polyhedron.variables, polyhedron.variables, strict=True)))

    def _run(self, files: "_Files") -> int:
        words = [
            word.replace("{input}", str(files.input)).replace("{output}", str(files.output))
            for word in self._words
        ]
        with files.input.open("rb") as stdin, files.stdout.open("wb") as out, files.stderr.open("wb") as err:
            try:
                process = subprocess.Popen(words, stdin=stdin, stdout=out, stderr=err, start_new_session=True)
            except OSError as error:
                raise _bad_command(f"cannot start {words[0]!r}: {error.strerror}") from error
        deadline = time.monotonic() + self.seconds
        try:
            while process.poll() is None and not files.overflowing():
                if time.monotonic() > deadline:
                    raise EngineFault("hang", f"the engine gave no answer in {self.seconds:g} s")
                time.sleep(_POLL_SECONDS)
        finally:
            kill_group(process)
            process.wait()
        if files.overflowing():
            raise EngineFault("unreadable", f"the engine wrote more than {_MOST_OUTPUT_BYTES // 2**20} MiB")
        return process.returncode


class _Files:
    """The files of one run."""

    def __init__(self, folder: Path, *, to_file: bool) -> None:
        self.input = folder / "case.ine"
        self.stdout = folder / "stdout"
        self.stderr = folder / "stderr"
        self.output = folder / "answer.ine" if to_file else self.stdout

    def overflowing(self) -> bool:
        written = (self.stdout, self.stderr, self.output)
        return any(path.exists() and path.stat().st_size > _MOST_OUTPUT_BYTES for path in written)

    def read_answer(self, case: Case) -> Polyhedron:
        if self.output.is_dir():
            try:
                return with_case_names(read_region(self.output / "region.csv")[1], case)
            except (InputError, OSError, KeyError) as error:
                raise EngineFault("unreadable", "the engine's folder has no region.csv for hour 1") from error
        if not self.output.exists():
            raise EngineFault("unreadable", "the engine did not write {output}")
        return parse_answer(self.output.read_text(encoding="utf-8-sig", errors="replace"), case)


def _empty_or_crash(files: _Files, case: Case, status: int) -> Polyhedron:
    """Status 1 is no crash if it comes with a plainly empty answer, as it does from `tdverify project`."""
    if status == 1:
        try:
            answer = files.read_answer(case)
        except EngineFault:
            pass
        else:
            if answer.is_plainly_empty:
                return answer
    raise EngineFault("crash", f"the engine {describe_exit(status, files.stderr.read_bytes())}")


def _bad_command(cause: str) -> InputError:
    return InputError(Problem("engine", "", cause))
