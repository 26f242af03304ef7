"""Edit any field of any file of a results folder, and make the hashes again. `check` is not deceived."""

import gzip
import json
import re
import shutil
import tempfile
from contextlib import suppress
from functools import reduce
from operator import getitem
from pathlib import Path

import pytest
from hypothesis import event, given, note
from hypothesis import strategies as st

import tdverify
from properties.support import fewer_examples
from tdverify.workflows.check.folder import Folder
from tdverify.workflows.check.stated import STATED
from tests.paths import FIXTURES
from tests.workflows import forgery

pytestmark = pytest.mark.usefixtures("oracle_in_process")

TINY, SECOND = FIXTURES / "claims" / "tiny", FIXTURES / "version-2"
OFFER = SECOND / "inputs" / "balanced" / "offer.toml"
INPUTS = {"offer": OFFER, "audit": TINY / "study.toml", "ine": SECOND / "inputs" / "pinned.ine", "old": OFFER}
INPUTS["lifted"] = FIXTURES / "version-4" / "inputs" / "model.ine"
INPUTS["phases"] = FIXTURES / "networks" / "short-lateral" / "study.toml"
WORDS = ("verdict", "summary", "notices", "promises")
GONE = object()


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    root = tmp_path_factory.mktemp("made")
    tdverify.certify(OFFER, root / "offer", jobs=1)
    tdverify.audit(INPUTS["audit"], TINY / "unsafe.csv", root / "audit", jobs=1)
    tdverify.audit(
        INPUTS["lifted"], INPUTS["lifted"].with_name("claim.csv"), root / "lifted", max_rows=1, jobs=1
    )
    tdverify.project(INPUTS["ine"], root / "ine")
    tdverify.certify(INPUTS["phases"], root / "phases", jobs=1)
    shutil.copytree(SECOND / "offer", root / "old")
    for name, study in INPUTS.items():
        assert tdverify.check(root / name, study=study).verdict == "pass"
    return root


def any_path(random, value):
    path = [random.choice(list(value))]
    while isinstance(value := value[path[-1]], dict | list) and value and random.random() < 0.9:
        path.append(random.choice(list(value) if isinstance(value, dict) else range(len(value))))
    return path


def other_text(random, text):
    """With one number or word changed or dropped."""
    if not (found := list(re.finditer(r"[0-9]+|[A-Za-z]+|[<>]=", text))):
        return f"{text}1"
    word = random.choice(found)
    others = [str(int(word[0]) + 1), f"0{word[0]}"] if word[0].isdigit() else [f"{word[0]}x", ""]
    return text[: word.start()] + random.choice(others) + text[word.end() :]


def other_value(random, value):
    match value:
        case _ if random.random() < 0.2:
            return GONE
        case bool():
            return not value
        case int() | float():
            return random.choice([value + 1, value - 1, value / 2 + 0.25 + (value == 0.5)])
        case str():
            return other_text(random, value)
        case list():
            return [*value, *(value[:1] or ["x"])]
        case dict():
            return {**value, "complete": True}
    return 0


def put(document, path, value):
    if value is GONE:
        del reduce(getitem, path[:-1], document)[path[-1]]
    else:
        reduce(getitem, path[:-1], document)[path[-1]] = value


def edit_report(random, folder):
    report = forgery.read(folder)
    path = any_path(random, report)
    new = other_value(random, old := reduce(getitem, path, report))
    forgery.edit_reports(folder, lambda each: put(each, path, new))
    if isinstance(old, str) and isinstance(new, str) and len(old) > 20:
        forgery.edit_pages(folder, forgery.escape(old), forgery.escape(new))
    return ".".join(map(str, path))


def edit_file(random, file):
    packed = file.suffix == ".gz"
    text = (gzip.decompress(file.read_bytes()) if packed else file.read_bytes()).decode()
    if ".json" in file.name:
        path = any_path(random, document := json.loads(text))
        put(document, path, other_value(random, reduce(getitem, path, document)))
        text = json.dumps(document)
    else:
        text = other_text(random, text)
    file.write_bytes(gzip.compress(text.encode()) if packed else text.encode())


def cover_up(random, folder, name):
    """As far as the edit leaves a report to mend."""
    with suppress(Exception):
        if check := {"private/proof.txt.gz": "proof", "private/ac_proof.json.gz": "ac_proof"}.get(name):
            path = ["checks", check, "figures", "compressed_proof_bytes"]
            forgery.edit_reports(folder, lambda each: put(each, path, (folder / name).stat().st_size))
        forgery.rehash(folder)
        if (
            Folder(folder, None, public=True).is_current
            and not name.endswith("html")
            and random.random() < 0.7
        ):
            forgery.render(folder)


@pytest.mark.parametrize("kind", INPUTS)
@fewer_examples(3)
@given(random=st.randoms(use_true_random=True))
def test_an_edit_is_rejected_or_named_or_changes_nothing_that_is_said(made, kind, random):
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(made / kind, Path(scratch, kind))
        names = sorted(str(file.relative_to(folder).as_posix()) for file in folder.rglob("*.*"))
        name = random.choice([*names, *["report.json"] * len(names)])
        path = edit_report(random, folder) if name == "report.json" else edit_file(random, folder / name)
        note(f"{name} {path}")
        cover_up(random, folder, name)
        try:
            result = tdverify.check(folder, study=INPUTS[kind])
        except tdverify.InputError as error:  # the user may give this file too, so it counts as an input
            assert name == "private/margins.csv" and "margins.csv" in str(error)
            return
        event(f"{name}: {result.verdict}")
        if result.verdict == "fail":
            return
        said, now, before = "\n".join(result.findings), forgery.read(folder), forgery.read(made / kind)
        stated = said.partition(STATED)[2].rstrip(".").split(", ")
        if path and any(f"{path}.".startswith(f"{each}.") or each.startswith(f"{path}.") for each in stated):
            return
        if "CANNOT BE MADE AGAIN" in said:  # then what counts is what `check` prints
            assert all(each["text"] in said for each in before["promises"]) and before["summary"] in said
            assert now["promises"] == before["promises"] and now["region"] == before["region"]
        elif path and path.startswith(("hashes", "checks")) and now != before:  # it now says less
            assert all(
                each in before["promises"] or each["basis"] == "not promised" for each in now["promises"]
            )
            assert path.count(".") == 1 and path.split(".")[1] not in now[path.split(".")[0]]
        elif path:
            assert now == before
        elif name in (
            "region.csv",
            "witness-unsafe.csv",
            "witness-incomplete.csv",
        ):  # a number that gained an idle zero
            assert (
                len(
                    {
                        re.sub(r"(?<![\w.])0+(?=\d)|(?<=\.0)0\b", "", (each / name).read_text())
                        for each in (folder, made / kind)
                    }
                )
                == 1
            )
        else:  # other evidence, as good as the first, or a private detail
            assert name.startswith("private/") or name in ("evidence.json.gz", "claim.csv")
            if name == "private/circuit.json":  # version 2 can hold all that version 1 can
                forged, true = (json.loads((each / name).read_text()) for each in (folder, made / kind))
                assert forged == true | {"format_version": 2}
            assert Folder(folder, None, False).model == Folder(made / kind, None, False).model
            assert name in ("evidence.json.gz", "claim.csv") or all(now[key] == before[key] for key in WORDS)
