import csv
import shutil
from fractions import Fraction

import openpyxl
import pytest

from tdverify.grid.load import load_study
from tests.files.samples import refusal
from tests.paths import FIXTURES

SAMPLE = FIXTURES / "networks" / "plain-tables"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(SAMPLE, tmp_path / "copy")


def test_the_tables_are_read_exactly():
    feeder = load_study(SAMPLE).feeder
    assert [branch.name for branch in feeder.branches] == ["line1", "line2", "line3", "trafo1"]
    assert (feeder.branches[0].r_pu, feeder.branches[0].limit_mw) == (Fraction("1.65") / 400, 9)
    assert feeder.branches[3].ratio == Fraction("0.985")
    assert feeder.buses[3].shunt_mvar == Fraction("0.3") + Fraction("25.5e-6") * 400 / 2


def test_one_workbook_gives_the_same_feeder(folder):
    book = openpyxl.Workbook()
    for file in folder.glob("*.csv"):
        sheet = book.create_sheet(file.stem.title())
        for row in csv.reader(file.read_text().splitlines()):
            sheet.append([float(cell) if cell[-1:].isdigit() else cell for cell in row])
        file.unlink()
    book.save(folder / "all.xlsx")
    study = (folder / "study.toml").read_text()
    for name in ('"."', '"ders.csv"', '"profile.csv"'):
        study = study.replace(name, '"all.xlsx"')
    (folder / "study.toml").write_text(study)
    assert load_study(folder).feeder == load_study(SAMPLE).feeder


def test_european_files_give_the_same_feeder(folder):
    for file in folder.glob("*.csv"):
        text = "Netz Süd\n\n" + file.read_text().replace(",", ";").replace(".", ",")
        file.write_text(text, encoding="cp1252", newline="\r\n")
    assert load_study(folder).feeder == load_study(SAMPLE).feeder


def test_values_per_km_and_kilowatts(folder):
    header = "from_bus,to_bus,length_km,r_ohm_per_km,x_ohm_per_km,max_i_ka"
    (folder / "lines.csv").write_text(f"{header}\n2,3,3,0.2,0.1,0.1\n3,4,1,1,1,\n3,5,1,1,1,\n")
    (folder / "loads.csv").write_text("name,bus,p_kw,q_kvar\nsawmill,4,10,5\n,3,500,100\n")
    feeder = load_study(folder).feeder
    assert (feeder.branches[0].r_pu, feeder.branches[0].limit_mw) == (
        Fraction("0.6") / 400,
        Fraction("3.4641"),
    )
    assert feeder.hours[1].load_mw[3] == Fraction("0.5")


def test_problems_of_all_tables_are_reported_at_once(folder):
    (folder / "lines.csv").write_text("from_bus,to_bus,r_ohm,x_ohm,limit_mw\n2,9,1,,0\n")
    (folder / "loads.csv").write_text("bus,p_mw,p_kw,q_mvar\n3,1,1000,0\n")
    message = refusal(load_study, folder)
    for part in (
        "has no bus 9",
        "x_ohm: a number is missing",
        "limit_mw: must be above 0",
        "either p_mw or p_kw",
    ):
        assert part in message


def test_a_table_that_would_be_ignored_or_is_missing_is_refused(folder):
    (folder / "loads.csv").rename(folder / "Generators.csv")
    message = refusal(load_study, folder)
    assert "Generators.csv: is not read; list them as loads" in message
    assert "has no table named loads" in message


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("sgens.csv", "bus,p_kw,q_kvar\n3,2000,0\n"),
        ("solar.tsv", "place\tkW\nMill\t2000\n"),
        ("more lines.txt", "from_bus;to_bus\nA;B\n"),
        ("feed-in.csv", "hour,bus,mw\n1,3,2\n"),
        ("transformers.xls", "\0"),
    ],
)
def test_any_other_table_that_could_matter_is_refused_until_it_is_set_aside(folder, name, text):
    (folder / name).write_text(text)
    assert f"{name}: is not read" in refusal(load_study, folder)
    (folder / name).rename(folder / f"_{name}")
    (folder / "README.txt").write_text("Surveyed in 2021, 3 times")
    study = load_study(folder)
    assert study.feeder == load_study(SAMPLE).feeder
    assert any(f"_{name}" in note for note in study.notes)


@pytest.mark.parametrize("title", ["loads", "Sheet1"])
def test_so_is_a_further_sheet(folder, title):
    book = openpyxl.Workbook()
    book.active.title = title
    for row in csv.reader((folder / "loads.csv").read_text().splitlines()):
        book.active.append(row)
    (folder / "loads.csv").unlink()
    book.create_sheet("Front").append(["Loads of the north feeder"])
    book.save(folder / "loads.xlsx")
    assert load_study(folder).feeder == load_study(SAMPLE).feeder
    book.create_sheet("PV").append(["bus", "kW"])
    book.save(folder / "loads.xlsx")
    assert "loads.xlsx, sheet PV: is not read" in refusal(load_study, folder)
