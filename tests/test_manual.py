"""The manual's examples print what it says, and its links and source paths lead somewhere."""

import json
import math
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from tdverify.cli import main
from tests.paths import FIXTURES, ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *ROOT.glob("[fr]*/README.md")]
NUMBER = re.compile(r"([-+]?\d+(?:,\d{3}(?=\.))*\.\d+)")


def session(page):
    """Each command of the page's console blocks, with the lines shown below it."""
    for block in re.findall(r"^```console\n(.*?)^```", page, re.M | re.S):
        for entry in re.split(r"^\$ ", block, flags=re.M)[1:]:
            command, *shown = entry.splitlines()
            yield command, shown


def same_line(shown, printed):
    """Words and whole numbers must be equal. An AC proof starts from floats, so decimals may be off."""
    wanted, found = (NUMBER.sub("#", " ".join(line.split())) for line in (shown, printed))
    if not (found.startswith(wanted[:-3]) if wanted.endswith("...") else found == wanted):
        return False
    numbers = ([float(each.replace(",", "")) for each in NUMBER.findall(line)] for line in (shown, printed))
    return all(math.isclose(a, b, rel_tol=2e-3, abs_tol=2e-3) for a, b in zip(*numbers, strict=False))


def same_output(shown, printed):
    """A line of `...` stands for any number of lines."""
    if not shown:
        return not printed
    if shown[0] == "...":
        return any(same_output(shown[1:], printed[skip:]) for skip in range(len(printed) + 1))
    return bool(printed) and same_line(shown[0], printed[0]) and same_output(shown[1:], printed[1:])


def follow(page, monkeypatch, capsys):
    """Run the page's console blocks, and return the tdverify commands that they use."""
    used = set()
    for command, shown in session((DOCS / page).read_text()):
        program, *words = shlex.split(command)
        if program == "cd":
            monkeypatch.chdir(*words)
            continue
        if program == "tdverify":
            status, printed = main(words), capsys.readouterr().out
            used.add(words[0])
        else:
            run = subprocess.run(command, shell=True, capture_output=True, text=True)
            status, printed = run.returncode, run.stdout
        assert same_output(shown, printed.splitlines()), f"$ {command}\n{printed}"
        assert status == any(line.startswith("FAIL") for line in shown), command
    return used


def test_the_guides_lead_from_a_study_to_set_points(tmp_path, monkeypatch, capsys):
    shutil.copytree(FIXTURES / "tutorial" / "dso" / "network", tmp_path / "network")
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"^```\w+\n(.*?)^```", (DOCS / "how-to/own-feeder.md").read_text(), re.M | re.S)
    for name, text in zip(("study.toml", "ders.csv", "profile.csv"), blocks, strict=True):
        Path(name).write_text(text)
    assert follow("how-to/submit.md", monkeypatch, capsys) == {"certify", "sign", "check"}
    assert follow("how-to/recover.md", monkeypatch, capsys) == {"recover"}


def test_the_guide_to_firm_offers_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(FIXTURES / "faults/networks/offer-shortfall", tmp_path / "study"))
    table = re.findall(r"^```toml\n(.*?)^```", (DOCS / "how-to/firm-offer.md").read_text(), re.M | re.S)[0]
    Path("study.toml").write_text(Path("study.toml").read_text() + table)
    assert follow("how-to/firm-offer.md", monkeypatch, capsys) == {"certify", "recover"}


def test_the_guide_to_opendss_leads_from_a_script_to_set_points(tmp_path, monkeypatch, capsys):
    feeder = shutil.copytree(FIXTURES / "networks/maple-street", tmp_path / "fixtures/networks/maple-street")
    blocks = re.findall(r"^```toml\n(.*?)^```", (DOCS / "how-to/opendss.md").read_text(), re.M | re.S)
    for name, text in zip(("study.toml", "market.toml"), blocks, strict=True):
        (feeder / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    assert follow("how-to/opendss.md", monkeypatch, capsys) == {
        "certify",
        "sign",
        "check",
        "clear",
        "recover",
    }


def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    shutil.copytree(FIXTURES / "tutorial", tmp_path / "fixtures" / "tutorial")
    monkeypatch.chdir(tmp_path)
    used = follow("tutorial.md", monkeypatch, capsys)
    assert used == {"certify", "check", "clear", "recover"}
    page = Path("dso/results/private/report.html").read_text()
    assert "bus farm upper voltage limit" in page and "line2 (town-mill) upper loading limit" in page
    assert "Voltages under AC" in page and "Linear against AC" not in page
    rows = json.loads(Path("dso/results/private/report.json").read_text())["details"]["row_limits"]
    assert all(len(set(row["limits"])) == len(row["limits"]) for row in rows)


@pytest.mark.parametrize(
    ("shown", "same"),
    [
        (["PASS in hour 1 at 2.501 MW", "done"], True),
        (["PASS in ...", "..."], True),
        (["...", "done"], True),
        (["FAIL in ...", "..."], False),
        (["PASS in hour 2 ...", "..."], False),
        (["PASS in hour 1 at 2.52 MW", "done"], False),
        (["PASS in ..."], False),
        (["...", "done", "more"], False),
    ],
)
def test_other_output_is_noticed(shown, same):
    assert same_output(shown, ["PASS in hour 1 at 2.5 MW", "done"]) is same


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(page):
    """Each relative link, as the file that it names and its anchor."""
    for link in re.findall(r"\]\((?!https?:)([^)]*)\)", prose(page)):
        name, _, anchor = link.partition("#")
        yield (page.parent / name).resolve() if name else page, anchor


def broken_links(page):
    return [
        f"{path.name}#{anchor}"
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_resolves(page):
    assert broken_links(page) == []


def test_a_broken_link_is_noticed(tmp_path):
    page = Path(tmp_path, "a.md")
    page.write_text("# The `x.csv` file\n```\n# code\n```\n[a](a.md#the-xcsv-file) [b](b.md) [c](#code)\n")
    assert broken_links(page) == ["b.md#", "a.md#code"]


def test_the_index_names_every_page():
    index = DOCS / "README.md"
    assert set(DOCS.rglob("*.md")) - {index} <= {path for path, _ in links(index)}


def missing_paths(text):
    """Paths from the repository's root, and benchmarks named as modules, that do not exist."""
    folders = "tdverify|tests|properties|benchmarks|fixtures|reports|docs"
    paths = [path.rstrip(".") for path in re.findall(rf"(?<![\w/.-])(?:{folders})/[\w/.-]*", text)]
    modules = [f"benchmarks/{name}" for name in re.findall(r"-m benchmarks\.(\w+)", text)]
    paths += [f"{module}.py" for module in modules if not (ROOT / module).is_dir()]
    return [path for path in paths if not (ROOT / path).exists()]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_source_path_exists(page):
    assert missing_paths(page.read_text()) == []


def test_a_missing_path_is_noticed():
    text = "`tdverify/cli`, `tdverify/gone.py`, tests/paths.py. -m benchmarks.gone, -m benchmarks.paper"
    assert missing_paths(text) == ["tdverify/gone.py", "benchmarks/gone.py"]


def test_every_page_that_the_source_names_exists():
    sources = [*ROOT.glob("tdverify/**/*.py"), *ROOT.glob("benchmarks/**/*.py")]
    named = {page for source in sources for page in re.findall(r"docs/[\w/-]+\.md", source.read_text())}
    assert named and [page for page in named if not (ROOT / page).exists()] == []
