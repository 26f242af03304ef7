"""Every case in fixtures/ against the answer stored beside it. A new file or folder is a new test."""

import pytest

from properties.support import engine
from tdverify.checks.oracle.check import check_oracle
from tdverify.checks.result import Status
from tdverify.geometry.ine import read_ine
from tdverify.grid.load import load_study
from tdverify.model.formats.region import read_region
from tdverify.testing import Case, reference_projection
from tests.geometry.compare import same_set
from tests.models import model_of, region_of
from tests.paths import CASES, POLYHEDRA

pytestmark = pytest.mark.usefixtures("oracle_in_process")

each_polyhedron = pytest.mark.parametrize("path", sorted(POLYHEDRA.glob("*.ine")), ids=lambda path: path.stem)
each_study = pytest.mark.parametrize("folder", sorted(CASES.iterdir()), ids=lambda path: path.name)


@each_polyhedron
def test_a_polyhedron_projects_to_its_stored_answer(path):
    problem, expected = read_ine(path), read_region(path.with_suffix(".expected.csv"))[1]
    region = engine(problem.polyhedron, problem.keep)
    assert same_set(region, expected)
    assert len(region.rows) == len(expected.rows)
    assert same_set(reference_projection(Case(problem.polyhedron, problem.keep)), expected)


@each_study
def test_a_study_projects_to_its_stored_region(folder):
    region = region_of(load_study(folder / "study.toml").feeder)
    expected = read_region(folder / "expected.csv")
    assert region.keys() == expected.keys()
    for hour, polyhedron in region.items():
        assert len(polyhedron.rows) == len(expected[hour].rows)
        assert same_set(polyhedron, expected[hour])


@each_study
def test_a_stored_region_equals_cddlibs_projection(folder):
    result = check_oracle(
        model_of(load_study(folder / "study.toml")), read_region(folder / "expected.csv"), jobs=1
    )
    assert result.status is Status.PASS, result.findings
