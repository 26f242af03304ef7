"""Reading an OpenDSS script: what is passed on, what is skipped and what is refused."""

import importlib.util
import shlex
import shutil
import struct
from contextlib import suppress
from itertools import product

import dss
import pytest

from tdverify.grid.opendss.data import Connections
from tdverify.grid.opendss.script import files
from tdverify.grid.opendss.script.reader import read_script
from tdverify.grid.opendss.script.tokens import parameters
from tdverify.grid.opendss.script.vocabulary import Treatment, look_up, word_lists
from tdverify.grid.opendss.session import Session
from tdverify.support.errors import InputError
from tests.grid.opendss.maple import MAPLE


def read(folder, text):
    (folder / "a.dss").write_text(f"New Circuit.a\n{text}\n", encoding="utf-8")
    return read_script(folder / "a.dss")


def passed_on(folder, text):
    return [statement.text for statement in read(folder, text).statements[1:]]


def solved(path):
    session = Session(read_script(path))
    assert session.load((), Connections())
    return session.inventory()


def test_the_allow_list_has_opendss_own_words_in_its_order():
    engine = dss.DSS.NewContext()
    engine.Text.Command = "New Circuit.a"
    executive, lists = engine.Executive, {k: [w.name for w in words] for k, words in word_lists().items()}
    assert lists.pop("commands") == [executive.Command(k + 1) for k in range(executive.NumCommands)]
    assert lists.pop("options") == [executive.Option(k + 1) for k in range(executive.NumOptions)]
    for kind, names in lists.items():
        with suppress(dss.DSSException):  # a control with nothing to control is made all the same
            engine.Text.Command = f"New {kind}.probe"
        assert names == engine.ActiveCircuit.ActiveDSSElement.AllPropertyNames, kind


@pytest.mark.parametrize(
    "line",
    [
        "New Line.a bus1 = x.1 , len=(1 2 /)  'a b' units=ft! note",
        'a="b ! c" d=[1, 2 | 3]{4} e=5// note',
        "x=1,y=2 3\tz=a/b",
        "a=\"x\"b c= 'd'=e f=(g)(h) i/=j",
        "mult=(file=a.csv, col=2) open=[1 2",
    ],
)
def test_a_line_is_split_as_opendss_splits_it(line):
    parser, theirs = dss.DSS.NewContext().Parser, []
    parser.CmdString = line
    while (pair := (parser.NextParam, parser.StrValue))[1]:
        theirs.append(pair)
    assert [(each.name, each.value) for each in parameters(line)] == theirs


def test_abbreviations_positions_and_variables_are_written_out(tmp_path):
    text = "var @at=far @kw=(2 3 *)\nn load.x 1 @at.2 2.4 @kw\n~ vminp=.9 1.1\nLoad.x.mod=2\nso tol=1e-6"
    assert passed_on(tmp_path, text) == [
        "New load.x Phases=1 Bus1=far.2 kV=2.4 kW=(2 3 *)",
        "Edit load.x VMinpu=.9 VMaxpu=1.1",
        "Edit load.x Model=2",
        "Set tolerance=1e-6",
        "Solve",
        "Calcvoltagebases",
    ]


def test_a_whole_word_wins_over_a_longer_one_before_it():
    assert look_up("load", "kva").name == "kVA"
    assert look_up("load", "kvar").name == "kvar"


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("DOScmd touch MARKER", "DOScmd would run code"),
        ("dos touch MARKER", "DOScmd would run code"),
        ("var @c=doscmd\n@c touch MARKER", "DOScmd would run code"),
        ("New Generator.g UserModel=MARKER", "UserModel would run code"),
        ("New Generator.g userm=MARKER", "UserModel would run code"),
        ("New Generator.g D=1 MARKER", "UserModel would run code"),
        ("New Generator.g\nGenerator.g.shaftm=MARKER", "ShaftModel would run code"),
        ("New Storage.s\n~ dynadll=MARKER", "DynaDLL would run code"),
        ("New PVSystem.p\nSelect PVSystem.p\nusermodel=MARKER", "UserModel would run code"),
        ("BatchEdit CapControl..* UserModel=MARKER", "UserModel would run code"),
        ("Distribute kw=1 file=MARKER", "Distribute cannot be modelled"),
        ("New UPFC.u mode=1\n~ refkv=0.24", "'upfc.u' is of a class that cannot"),
        ("New InvControl.vv mode=dynamicreaccurr", "Mode='dynamicreaccurr' cannot be modelled"),
        ("New InvControl.vv voltage_curvex_ref=avg", "it depends on the past"),
        ("New Fault.f bus1=a", "'fault.f' is of a class that cannot"),
        ("New Fault.f enabled=no\nBatchEdit Fault.f* enabled=yes", "'fault.f' is of a class that cannot"),
        ("Solve mode=autoadd", "mode=autoadd would add to the circuit"),
        ("New LoadShape.s mult=(file=lost.csv) useactual=yes", "there is no file 'lost.csv'"),
        ("New XYCurve.c csvfile=lost.csv", "there is no file 'lost.csv'"),
        ("New Load.a kw=1\x000", "cannot be read as a value"),
        ("Set SeasonRating=yes", "SeasonRating='yes' cannot be modelled"),
        ("MakePosSeq", "MakePosSeq cannot be modelled"),
        ("New Line.a lenght=1", "did you mean 'Length'"),
        ('New Load.a yearly="" kw=900', "OpenDSS would ignore the line"),
        ("New Load.a kw=@unset", "the variable '@unset' has no value"),
        ("New Load.a kw=(x=1)", "kW has a value that cannot be read"),
        ("New Load.\ufffd", "save the file as UTF-8"),
        ("Frobnicate", "'Frobnicate' is not a command"),
        ("Redirect missing.dss", "there is no file 'missing.dss'"),
        ("Redirect A.DSS", "leads back to itself"),
    ],
)
def test_what_runs_code_or_cannot_be_modelled_is_refused_by_name(tmp_path, text, named):
    marker = tmp_path / "marker"
    with pytest.raises(InputError) as raised:
        read(tmp_path, text.replace("MARKER", str(marker)))
    (problem,) = raised.value.problems
    assert named in problem.cause
    assert problem.file == str(tmp_path / "a.dss") and problem.place.startswith("line ")
    assert not marker.exists()


def test_a_script_writes_no_file_and_starts_no_editor(tmp_path, monkeypatch):
    editor = tmp_path / "editor.sh"
    editor.write_text(f"#!/bin/sh\ntouch {shlex.quote(str(tmp_path / 'marker'))}\n")
    editor.chmod(0o755)
    text = f"""Set Editor="{editor}" DataPath="{tmp_path}" ShowExport=yes Log=yes Recorder=yes QueryLog=yes
        New Line.l bus1=sourcebus bus2=b
        New Generator.g bus1=b kv=115 kw=10 debugtrace=yes
        New LoadShape.s npts=2 mult=[1 2] action=dblsave
        New EnergyMeter.m Line.l 1 save
        New Monitor.m Line.l 1 action=save
        Set DemandInterval=yes TraceControl=yes VoltageBases=[115]
        CalcVoltageBases
        Solve
        Show Voltages
        Export Voltages "{tmp_path / "exported.csv"}"
        Save Circuit dir="{tmp_path / "saved"}"
        Dump Line.l
        FileEdit a.dss"""
    kept = "\n".join(passed_on(tmp_path, text))
    assert str(tmp_path) not in kept and "save" not in kept.lower() and "trace" not in kept.lower()
    monkeypatch.chdir(tmp_path)
    assert solved(tmp_path / "a.dss").units[0].kw == pytest.approx(10)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.dss", "editor.sh"]


def test_a_script_as_users_keep_it_gives_what_a_clean_one_gives(tmp_path):
    (tmp_path / "Model" / "Shared Codes").mkdir(parents=True)
    shutil.copy(MAPLE / "Conductors.dss", tmp_path / "Model" / "Shared Codes" / "CONDUCTORS.DSS")
    master = (MAPLE / "Master.dss").read_text().replace("Conductors.dss", '"shared codes\\Conductors.dss"')
    (tmp_path / "Model" / "master.dss").write_text(master.upper(), encoding="utf-16", newline="\r\n")
    run = (
        "/* Drawn by M\xfcller\nNew Load.gone bus1=mill kw=9000 */\ncd C:\\Feeders\n"
        "Compile (C:\\Users\\dso\\Feeders\\MODEL\\Master.DSS)\nBuscoords xy.csv\n"
        "New Monitor.m Line.Head\n~ mode=1\n"
        "Solve\nShow Voltages LN Nodes\nPlot Circuit Power Max=2000 C1=$00FF0000\nSet MarkTransformers=y\n"
    )
    (tmp_path / "Run.dss").write_text(run, encoding="cp1252", newline="\r\n")
    kept, clean = solved(tmp_path / "Run.dss"), solved(MAPLE / "Master.dss")
    assert kept.controlled == clean.controlled and kept.series == clean.series
    for bus, volts in clean.volts.items():
        assert kept.volts[bus] == pytest.approx(volts, rel=1e-8)
    notes = " ".join(read_script(tmp_path / "Run.dss").notes)
    assert (
        "'xy.csv' could not be read" in notes
        and "MarkTransformers".lower() in notes.lower()
        and "Plot, Show" in notes
    )
    assert "was taken to be master.dss" in notes


@pytest.mark.parametrize(
    "source", ["mult=(file=DATA\\Shape.csv, col=2)", "mult=[sng=data/shape.sng]", "CSVFile=data\\one.csv"]
)
def test_a_data_file_reaches_opendss_and_the_digest(tmp_path, source):
    def write(peak):
        (tmp_path / "data" / "shape.csv").write_text(f"1,10\n2,{peak}\n")
        (tmp_path / "data" / "one.csv").write_text(f"10\n{peak}\n")
        (tmp_path / "data" / "shape.sng").write_bytes(struct.pack("<2f", 10, peak))
        shape = f"New LoadShape.s npts=2 interval=1 {source} useactual=yes"
        return read(tmp_path, f"{shape}\nNew Load.l bus1=sourcebus kv=115 yearly=s").digest

    (tmp_path / "data").mkdir()
    assert write(30) != write(70)
    assert solved(tmp_path / "a.dss").units[0].kw == 70  # such a shape's peak replaces the load's kW


def test_two_files_that_differ_only_in_case_are_not_guessed_between(tmp_path):
    for name in ("Lines.dss", "LINES.dss"):
        (tmp_path / name).write_text("")
    with pytest.raises(InputError, match="could be any of"):
        read(tmp_path, "Redirect lines.dss")


def test_files_that_multiply_are_cut_short(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_FILES", 100)
    for level in range(12):
        (tmp_path / f"{level}.dss").write_text(f"Redirect {level + 1}\n" * 2 * (level < 11))
    with pytest.raises(InputError, match="more than 100 files"):
        read(tmp_path, "Redirect 0")


def test_what_opendss_refuses_is_reported_at_the_users_line(tmp_path):
    read(tmp_path, "\nNew Line.a bus1=sourcebus bus2=b linecode=unheard")
    with pytest.raises(InputError, match=r"a\.dss: line 3: OpenDSS says: .*unheard"):
        solved(tmp_path / "a.dss")


def test_without_dss_python_the_remedy_is_one_line(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"^[^\n]*pip install 'tdverify\[opendss\]'$"):
        solved(MAPLE / "Master.dss")


def test_no_skipped_option_or_property_changes_opendss_solution_or_ratings(tmp_path):
    def state():
        engine.Text.Commands("Set Tolerance=1e-10 MaxIterations=99\nSolve")
        return [*circuit.AllBusVmag, *circuit.PDElements.AllPctNorm()]

    engine = dss.DSS.NewContext()
    engine.AllowEditor = engine.AllowChangeDir = False
    engine.Text.Command = f'Redirect "{MAPLE / "Master.dss"}"'
    engine.Text.Commands("New Generator.g bus1=Mill kv=12.47 kw=9\nNew EnergyMeter.m Line.Head")
    engine.Text.Commands("New Relay.r Line.Head\nNew LoadShape.s npts=1 mult=0.5\nLoad.Town.daily=s")
    engine.DataPath = str(tmp_path)
    circuit, tried = engine.ActiveCircuit, 0
    before = state()
    untried = ("editor", "Parallel", "CPU", "emergvminpu")  # of the whole process; or refused at these values
    for listed, words in word_lists().items():
        skipped = [w.name for w in words if w.treatment is Treatment.SKIP and w.name not in untried]
        for name, value in product(skipped if listed != "commands" else (), ("3", "yes", "s")):
            with suppress(dss.DSSException):  # each takes only some of these values
                engine.Text.Command = (
                    f"{'Set' if listed == 'options' else f'BatchEdit {listed}..*'} {name}={value}"
                )
                tried += 1
            assert state() == pytest.approx(before, rel=1e-6, abs=1e-5), (listed, name, value)
    assert tried > 150
