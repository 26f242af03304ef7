"""Programs and callables that work, crash, hang or babble."""

import os
import shlex
import sys
import time
from contextlib import closing

import pytest

from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.ine import read_ine
from tdverify.support.errors import InputError
from tdverify.testing import Case, CommandEngine, EngineFault, assert_exact
from tdverify.testing.isolation import IsolatedEngine
from tests.paths import POLYHEDRA, ROOT
from tests.testing.faulty_engines import Textbook

PYTHON = shlex.quote(sys.executable)
CASE = Case(Polyhedron(("a", "b"), (Row({"b": 1}, "<=", 3),)), ("b",))  # its own input is a right answer


def stored(name):
    problem = read_ine(POLYHEDRA / f"{name}.ine")
    return Case(problem.polyhedron, problem.keep)


@pytest.mark.parametrize("command", ["cat", "cat {input}", "cp {input} {output}", "sh -c cat"])
def test_each_way_to_pass_the_files(command):
    assert CommandEngine(command)(CASE.polyhedron, CASE.keep).rows == CASE.polyhedron.rows


def test_cddlib_as_a_program():
    script = shlex.quote(str(ROOT / "tests" / "testing" / "cddlib_engine.py"))
    assert_exact(CommandEngine(f"{PYTHON} {script}", seconds=60), stored("open-with-equality"))


@pytest.mark.parametrize("name", ["history-rule", "clashing-equalities"])
def test_tdverify_project_is_an_engine(name):
    engine = CommandEngine(f"{PYTHON} -m tdverify project {{input}} --out {{output}}", seconds=120)
    assert_exact(engine, stored(name))


@pytest.mark.parametrize(
    ("command", "kind", "cause"),
    [
        ("sh -c 'echo broken >&2; exit 4'", "crash", "status 4: broken"),
        ("sh -c 'cat; exit 1'", "crash", "status 1"),
        ("sh -c 'kill -KILL $$'", "crash", "signal 9"),
        ("true {output}", "unreadable", "did not write"),
        ("mkdir {output}", "crash", "status 1"),
        ("yes", "unreadable", "more than 16 MiB"),
    ],
)
def test_a_program_that_gives_no_answer(command, kind, cause):
    with pytest.raises(EngineFault, match=cause) as caught:
        assert_exact(CommandEngine(command), CASE)
    assert caught.value.kind == kind


def test_a_hung_program_is_ended_with_all_that_it_started(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        with pytest.raises(EngineFault, match=r"no answer in 0\.5 s"):
            assert_exact(CommandEngine(f"sh -c '(sleep 20; echo alive) > {pipe} & wait'", seconds=0.5), CASE)
        os.set_blocking(reader.fileno(), True)
        assert reader.read() == b""


@pytest.mark.parametrize("command", ["", "no-such-program-anywhere", "cat 'open"])
def test_a_command_that_cannot_run_is_bad_input(command):
    with pytest.raises(InputError):
        CommandEngine(command)


@pytest.mark.parametrize(
    ("misdeed", "kind", "cause"),
    [
        (lambda: os._exit(7), "crash", "status 7"),
        (lambda: sys.exit(0), "crash", "status 0"),
        (lambda: 1 / 0, "crash", "ZeroDivisionError"),
        (lambda: time.sleep(60), "hang", "no answer"),
        (lambda: [[1, 2]], "unreadable", "returned a list"),
        (lambda: Polyhedron(("x1",), (Row({"x1": 1}, "<=", 0),)), "unreadable", "uses x1"),
    ],
)
def test_a_callable_is_usable_again_after_its_fault(misdeed, kind, cause):
    def engine(polyhedron, keep):
        return misdeed() if len(polyhedron.rows) == 1 else Textbook()(polyhedron, keep)

    with closing(IsolatedEngine(engine, seconds=0.2 if kind == "hang" else 60)) as isolated:
        with pytest.raises(EngineFault, match=cause) as caught:
            assert_exact(isolated, CASE)
        assert caught.value.kind == kind
        isolated.seconds = 60
        assert_exact(isolated, stored("pinned"))
