"""Each format of a claim, and the mapping file."""

import gzip
from fractions import Fraction

import highspy
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat
from scipy.sparse import csc_matrix

from tdverify.auditing.claims.claim import read_claim
from tdverify.files.text import read_unpacked
from tdverify.geometry import Polyhedron, Row
from tdverify.model.formats.lp_export import format_lp
from tdverify.support.errors import InputError
from tests.auditing.samples import shape
from tests.geometry.compare import same_set
from tests.paths import FIXTURES

CLAIMS = FIXTURES / "claims"
XYZ = ("x1", "x2", "x3")
SAMPLE = shape("1 1 1 = 3.715", "1 -0.1 0 <= 2", "1 -0.1 0 >= -1", "0 1 0 >= 0", "0 1 0 <= 1.5", "0 0 1 <= 4")
ARRAYS = {
    "A": [[1, -0.1, 0], [-1, 0.1, 0], [1, 1, 0]],
    "b": [2, 1, np.inf],
    "Aeq": [1, 1, 1],
    "beq": 3.715,
    "lb": [-np.inf, 0, -np.inf],
    "ub": [np.inf, 1.5, 4],
}


@pytest.fixture
def read(tmp_path):
    def read(name, content=None, *, variables=XYZ, hours=(1,), mapping=None):
        if content is not None:
            (tmp_path / name).write_text(content)
        if mapping is not None:
            (tmp_path / "map.toml").write_text(mapping)
        return read_claim(tmp_path / name, variables, hours, mapping=mapping and tmp_path / "map.toml")

    return read


def lp(rows, bounds="x1 free\nx2 free\nx3 free"):
    return f"Minimize\nSubject To\n{rows}\nBounds\n{bounds}\nEnd\n"


@pytest.mark.parametrize("suffix", ["csv", "ine", "lp", "mps"])
def test_text_formats_are_read_exactly(suffix):
    assert same_set(read_claim(CLAIMS / f"sample.{suffix}", XYZ, [1]).region()[1], SAMPLE)


def test_xlsx(read, tmp_path):
    book = openpyxl.Workbook()
    for row in (["X1", "x2", "x3", "Sense", "RHS"], [0.1, 0, 0, ">=", 1]):
        book.active.append(row)
    book.save(tmp_path / "c.xlsx")
    assert same_set(read("c.xlsx").region()[1], shape("1 0 0 >= 10"))


@pytest.mark.parametrize("written", ["lp", "mps"])
@pytest.mark.parametrize("source", ["lp", "mps"])
def test_files_that_highs_reads_and_writes_mean_the_same(read, tmp_path, source, written):
    text = (CLAIMS / f"sample.{source}").read_text()
    text = text.replace("3.715", "3.75").replace("0.1", "0.125")  # HiGHS writes these without error
    ours = read(f"in.{source}", text).region()[1]
    two_rows = "x1 - 0.125 x2 <= 2\n x1 - 0.125 x2 >= -1"  # HiGHS does not read a range in LP format
    (tmp_path / f"in.{source}").write_text(text.replace("-1 <= x1 - 0.125 x2 <= 2", two_rows))
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / f"in.{source}"))
    highs.writeModel(str(tmp_path / f"out.{written}"))
    assert same_set(read(f"out.{written}").region()[1], ours)


def test_a_file_from_pyomo(read, tmp_path):
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.p = p = pyo.Var([1, 2, 3], bounds={1: (None, None), 2: (0, 1.5), 3: (None, 4)})
    model.balance = pyo.Constraint(expr=p[1] + p[2] + p[3] == 3.715)
    model.share = pyo.Constraint(expr=(-1, p[1] - 0.1 * p[2], 2))
    model.cost = pyo.Objective(expr=p[1] * p[2] + 7)
    model.write(str(tmp_path / "c.lp"), io_options={"symbolic_solver_labels": True})
    mapping = '[variables]\n"p(1)" = "x1"\n"p(2)" = "x2"\n"p(3)" = "x3"'
    assert same_set(read("c.lp", mapping=mapping).region()[1], SAMPLE)


def test_our_own_lp_file_comes_back_by_hour(read):
    variables = ("pg_a b", "pb_0")
    rows = (Row({"pg_a b": Fraction(1, 2), "pb_0": 1}, "<=", 1),)
    region = {1: Polyhedron(variables, rows), 2: Polyhedron.empty(variables), 3: Polyhedron(variables, ())}
    found = read("c.lp", format_lp(region), variables=variables, hours=region).region()
    assert all(same_set(found[hour], region[hour]) for hour in region)


def test_the_default_lower_bound_is_kept_and_said(read):
    claim = read("c.lp", lp("x1 + x2 + x3 <= 1", "x1 free\nx2 >= -1e30\nx3 <= 1e30"))
    assert same_set(claim.region()[1], shape("1 1 1 <= 1", "0 0 1 >= 0"))
    assert "no lower bound for x3" in claim.notes[0]


def test_binary_statuses_range_from_0_to_1(read):
    claim = read("c.lp", "min\nst\n pg_a - 2on_a <= 0\nbin\n on_a\nend", variables=("pg_a", "on_a"))
    assert claim.region()[1].contains({"pg_a": 1, "on_a": Fraction(1, 2)})
    assert not claim.region()[1].contains({"pg_a": 0, "on_a": 2})
    assert "whole range" in claim.notes[-1]


@pytest.mark.parametrize(
    ("kind", "width", "low", "high"), [("E", 2, 1, 3), ("E", -2, -1, 1), ("G", -2, 1, 3)]
)
def test_mps_ranges(read, kind, width, low, high):
    text = f"ROWS\n {kind} r\nCOLUMNS\n x1 r 1\nRHS\n r 1\nRANGES\n r {width}\nBOUNDS\n FR x1\nENDATA"
    assert same_set(read("c.mps", text, variables=["x1"]).region()[1], shape(f"1 >= {low}", f"1 <= {high}"))


@pytest.mark.parametrize(
    "extra", [{}, {"A": csc_matrix(ARRAYS["A"])}, {"variables": np.array(XYZ, dtype=object)}]
)
def test_mat(read, tmp_path, extra):
    savemat(tmp_path / "c.mat", ARRAYS | extra)
    assert same_set(read("c.mat").region()[1], SAMPLE)


def test_npz_with_names_hours_and_single_precision(read, tmp_path):
    matrix = np.array([[0.1, 0, 0]], dtype=np.float32)
    np.savez(tmp_path / "c.npz", A_ub=matrix, b_h1=[1], b_h2=[2], Aeq=[], variables=XYZ[::-1], cost=[1])
    claim = read("c.npz", hours=(1, 2))
    assert all(same_set(claim.region()[hour], shape(f"0 0 0.1 <= {hour}")) for hour in (1, 2))
    assert claim.notes[0] == "These arrays of the file were not read: cost."
    assert "SciPy would keep them at least 0" in claim.notes[1]


def test_unnamed_columns_follow_the_region_or_the_mapping(read, tmp_path):
    np.savez(tmp_path / "c.npz", A=[[1, 2]], b=[3])
    ours = ("pb_0", "pg_a")
    assert "read as pb_0, pg_a" in read("c.npz", variables=ours).notes[0]
    (row,) = read("c.npz", variables=ours, mapping='columns = ["pg_a", "pb_0"]').region()[1].rows
    assert row.coefficients == {"pg_a": 1, "pb_0": 2}


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"A": np.array([{}], dtype=object)}, "never unpickled"),
        ({"A": [[1, 1, 1]]}, "b: is missing"),
        ({"b": [1], "lb": [0, 0, 0]}, "there are 0 rows of A"),
        ({"A": [[1, 1]], "b": [1]}, "has 2 columns, but needs 3"),
        ({"A": [[1, np.nan, 1]], "b": [1]}, "holds nan"),
        ({"A": [[1j, 1, 1]], "b": [1]}, "real numbers"),
        ({"A": [[1, 1, 1]], "A_ub": [[1, 1, 1]]}, "means the same"),
        ({"cost": [1]}, "but only: cost"),
        ({"A": [[1, 1, 1]], "b": [1], "G": [[1, 0, 0]], "h": [1]}, "G, h: is of unknown meaning"),
        ({"A": [[1, 1, 1]], "b": [1], "variables_h1": XYZ}, "variables_h1: is of unknown meaning"),
        ({"lb": [0, 0, 0], "bounds": [0, 1]}, "bounds: means the same as lb"),
        ({"A": [[1, 1, 1]], "b": [1], "bounds": [[0, 0, 0], [1, 1, 1]]}, r"bounds: has the shape \(2, 3\)"),
        ({"A": np.zeros((1_600_000, 3), np.int8), "b": [0]}, "A: has 1,600,000 rows, and the limit"),
        ({"A": np.zeros((9000, 500), np.int8), **{f"b_h{k}": [0] for k in range(5)}}, "over all hours"),
    ],
)
def test_bad_arrays(read, tmp_path, arrays, message):
    np.savez(tmp_path / "c.npz", **arrays)
    with pytest.raises(InputError, match=message):
        read("c.npz")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("c.csv", "x1,x2,x33,sense,rhs\n1,1,1,<=,1", r"'x33': is not .* did you mean 'x3'\?\n.*lacks x3"),
        ("c.csv", "hour,x1,x2,x3,sense,rhs\n2,1,1,1,<=,1", "lacks hour 1\n.*has hour 2"),
        ("c.csv", "hour,x1,x2,x3,sense,rhs\n,1,1,1,<=,1", "column hour"),
        ("c.ine", "begin\n1 3 integer\n1 1 1\nend\nproject 1 1", "asks for a projection"),
        ("c.lp", "Minimize\nSubject To\n x1 <= 1\n", "no line 'End'"),
        ("c.lp", lp("x1 + [ x2 ^ 2 ] <= 1"), "line 3: .*only linear"),
        ("c.lp", lp("x1 = 1 -> x2 <= 1"), "only linear"),
        ("c.lp", lp("x1 x2 <= 1"), "expected <=, >= or ="),
        ("c.lp", lp("x1 <= 1,5"), "decimal point"),
        ("c.lp", lp("x1 <= x2"), "expected a number"),
        ("c.lp", lp("x1 + x2 + x3 <= 1", "x1 <= -1"), "negative upper bound"),
        ("c.lp", lp("x1 + x2 + x3 <= 1", "General\n x1"), "'x1': is an integer"),
        ("c.lp", lp("x1 + x2 + x3 <= 1", "SOS\n s: S1:: x1:1"), "do not describe a polyhedron"),
        ("c.lp", lp("x1_h1 <= 1"), "both stand for x1"),
        ("c.mps", "ROWS\n L r\nCOLUMNS\n x1 q 1\nENDATA", "line 4: 'q' is not among the rows"),
        ("c.mps", "ROWS\n L r\nCOLUMNS\n x1 r 1\nRHS\n a r 1\n b r 2\nENDATA", "second set"),
        ("c.mps", "ROWS\n L r\nCOLUMNS\n x1 r 1\nBOUNDS\n SC b x1 1\nENDATA", "a bound is"),
        ("c.lp", lp("x1 + x2 + x3 <= 1") + "Subject To\n x1 <= 0\nEnd", "line 9: stands after 'End'"),
        ("c.lp", lp("x1 + x2 + x3 + s <= 1"), "'s': is not a variable"),
        ("c.lp", lp("x1 + x2 + x3 + s = 1\n x1 + s <= 1"), "'s': is not a variable"),
        ("c.lp", lp("x1 + x2 + x3 + s + t = 1"), "'s': is not a variable"),
        ("c.lp", lp("x1 + x2 + x3 + s = 1", "General\n s"), "'s': is not a variable"),
        ("c.lp", lp("x1 + x2 + x3 + pg_new = 1"), "'pg_new': is not a variable"),
        ("c.lp", lp("x1 + x2 + x33 = 1", ""), "'x33': is not .* did you mean 'x3'"),
        ("c.lp.gz", "\x1f", "not a whole file"),
        ("c.mps", "ROWS\n L r\nENDATA\nROWS\n", "line 4: stands after 'ENDATA'"),
        ("c.mps", "ROWS\n L r\nQUADOBJ\nUSERCUTS\n L s\nENDATA", "'USERCUTS' is neither"),
        ("c.csv", ",x1,x2,x3,sense,rhs\n0.5,1,1,1,<=,1", "stands under no column name"),
        ("c.mps", "ROWS\n L r\n", "no line 'ENDATA'"),
        ("c.mat", "MATLAB 7.3 MAT-file", "-v7"),
        ("c.mat", "A = [1 2 3]", "not a readable MATLAB file"),
        ("c.npz", "A = [1 2 3]", "not a NumPy"),
        ("c.pkl", "", "must end in"),
    ],
)
def test_bad_files(read, name, content, message):
    with pytest.raises(InputError, match=message):
        read(name, content)


@pytest.mark.parametrize(
    ("arrays", "mapping"),
    [
        ({"A": "A", "b": "b", "Aeq": "Ae", "beq": "be"}, None),
        (
            {"A": "G", "b": "h", "Aeq": "A", "beq": "b"},
            '[arrays]\nG = "A"\nh = "b"\nA = "Aeq"\nb = "beq"',
        ),
    ],
)
def test_the_arrays_of_other_toolboxes(read, tmp_path, arrays, mapping):
    bounds = np.array([(None, None), (0, 1.5), (None, 4)], dtype=float)
    np.savez(tmp_path / "c.npz", **{theirs: ARRAYS[ours] for ours, theirs in arrays.items()}, bounds=bounds)
    assert same_set(read("c.npz", mapping=mapping).region()[1], SAMPLE)


def test_a_helper_column_is_removed_exactly(read):
    rows = "x1 + x2 + x3 - 2 one = 1.715\n x1 - 0.1 x2 + slack - one = 1\n 2 one = 2"
    bounds = "x1 free\nx2 <= 1.5\n-inf <= x3 <= 4\nslack <= 3\n{} <= unused <= 2"
    claim = read("c.lp", lp(rows, bounds.format(1)))
    assert same_set(claim.region()[1], SAMPLE)
    assert "were removed exactly: one, slack, unused" in claim.notes[-1]
    assert read("c.lp", lp(rows, bounds.format(3))).region()[1].is_plainly_empty
    assert read("c.lp", lp(rows, bounds.format(1) + "\none <= 0.5")).region()[1].is_plainly_empty


@pytest.mark.parametrize("suffix", ["csv", "ine", "lp", "mps"])
def test_gzip_is_unpacked_within_a_limit(read, tmp_path, suffix):
    packed = gzip.compress((CLAIMS / f"sample.{suffix}").read_bytes())
    (file := tmp_path / f"c.{suffix.upper()}.gz").write_bytes(packed)
    assert same_set(read(file.name).region()[1], SAMPLE)
    file.write_bytes(packed[:-9])
    with pytest.raises(InputError, match="damaged gzip"):
        read(file.name)
    file.write_bytes(gzip.compress(bytes(5000)))
    with pytest.raises(InputError, match="unpacks to more"):
        read_unpacked(file, max_bytes=4999)


def test_an_index_that_pandas_wrote_twice_is_passed_over(read):
    table = ",Unnamed: 0,x1,x2,x3,sense,rhs\n0,4,1,0,0,<=,1\n1,7,0,1,0,<=,2"
    assert same_set(read("c.csv", table).region()[1], shape("1 0 0 <= 1", "0 1 0 <= 2"))


def test_too_much_is_refused_before_it_is_unpacked_or_judged(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="has 6 rows, and the limit for an hour is 5"):
        read_claim(CLAIMS / "sample.csv", XYZ, [1], max_rows=5)
    savemat(tmp_path / "c.mat", {"A": np.zeros((17_000_000, 3), np.int8)}, do_compression=True)
    monkeypatch.setattr("scipy.io.loadmat", None)
    with pytest.raises(InputError, match="unpacks to more than the limit of 50 MB"):
        read_claim(tmp_path / "c.mat", XYZ, [1])


@pytest.mark.parametrize("program", ["lrs", "cddlib"])
def test_what_lrs_and_cddlib_print_is_a_claim(program):
    claim = read_claim(CLAIMS / "polyhedra" / f"triangle-{program}.ine", XYZ[:2], [1])
    assert same_set(claim.region()[1], shape("1 0 >= 0", "0 1 >= 0", "1 1 <= 2"))


def test_earlier_steps_and_an_empty_answer_in_a_program_s_output(read):
    step = "H-representation\nbegin\n1 3 integer\n1 -1 -1\nend\neliminate 1 2\nlinearity 1 1\n"
    last = "H-representation\nbegin\n1 2 integer\n4 -1\nend\n"
    claim = read("c.ine", step + last, variables=["x1"])
    assert same_set(claim.region()[1], shape("1 <= 4")) and "begins on line 9" in claim.notes[0]
    assert read("c.ine", "*redund\nend\n\nNo feasible solution\n").region()[1].is_plainly_empty


def test_hours_are_never_guessed(read):
    table = "x1,x2,x3,sense,rhs\n1,0,0,<=,1"
    with pytest.raises(InputError, match="rows with no hour"):
        read("c.csv", table, hours=(1, 2, 3))
    with pytest.raises(InputError, match="lacks hours 2, 3"):
        read("c.csv", hours=(1, 2, 3), mapping="hours = [1]")
    assert len(read("c.csv", hours=(1, 2), mapping="hours = [1, 2]").region()[2].rows) == 1
    with pytest.raises(InputError, match="line 3: joins hours 1, 2"):
        read("c.lp", lp("x1_h1 - x1_h2 <= 1", ""), variables=["x1"], hours=(1, 2))


def test_a_mapping_renames_and_converts(read):
    mapping = (
        'power_unit = "kW"\nangle_unit = "deg"\npositive_exchange = "export"\n'
        '[variables]\nP = "pb_0"\nG = "pg_a"\n[scale]\npg_b = 10'
    )
    ours = ("theta_0", "pb_0", "pg_a", "pg_b")
    claim = read("c.csv", "P,G,pg_b,theta_0,sense,rhs\n1,1,1,1,<=,5", variables=ours, mapping=mapping)
    terms = {name: float(value) for name, value in claim.region()[1].rows[0].coefficients.items()}
    assert terms == pytest.approx(
        {"pb_0": -1000, "pg_a": 1000, "pg_b": 0.1, "theta_0": 180 / np.pi}, rel=1e-15
    )


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ('power_units = "kW"', "did you mean 'power_unit'"),
        ('power_unit = "pu"', "base_mva: is missing"),
        ("base_mva = 100", "needs power_unit"),
        ('angle_unit = "degrees"', "did you mean 'deg'"),
        ("version = 2", "reads version 1"),
        ("[scale]\npb_0 = 0", "must not be zero"),
        ('[variables]\nP = "pb_1"', "is mapped to 'pb_1'"),
        ('columns = ["pb_0"]', "may not have `columns`"),
    ],
)
def test_bad_mappings(read, mapping, message):
    with pytest.raises(InputError, match=message):
        read("c.csv", "P,sense,rhs\n1,<=,1", variables=["pb_0"], mapping=mapping)
