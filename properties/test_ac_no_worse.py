"""The AC proof on feeders that are strained already, with pandapower reading the user's file as the judge."""

from hypothesis import given
from hypothesis import strategies as st

from properties.support import fewer_examples
from tdverify.grid.load import load_study
from tdverify.model.build import build_model
from tests.proof.ac_files import complaint, files_of
from tests.proof.strained import NO_WORSE, Strained, idle_distance

RANGES = ("0,3,0,0", "-1,3,0,0", "-1,2,-1,1", "0,2,-0.2,0.6")
ders = st.builds("{},{}".format, st.sampled_from([3, 2, 1]), st.sampled_from(RANGES))
strained = st.fixed_dictionaries(
    {
        "km": st.sampled_from([12.0, 3.0, 18.0]),
        "service_mw": st.sampled_from([0.13, 0.02, 0.09]),
        "loadings": st.lists(st.tuples(st.integers(0, 3), st.sampled_from([99.9, 130.0])), max_size=2),
        "ders": st.lists(ders, min_size=1, max_size=4),
        "scales": st.sampled_from([(1.0,), (0.5, 1.1)]),
        "ties": st.sampled_from([(0,), (0,), (0, 3)]),
    }
)


@fewer_examples(8)
@given(strained, st.sampled_from([(0.005, 2), (0.001, 0.5)]))
def test_the_region_holds_the_idle_point_and_makes_nothing_worse(tmp_path_factory, drawn, allowance):
    limits = "{}\nallowance_pu = {}\nallowance_percent = {}".format(NO_WORSE, *allowance)
    case, folder = Strained(limits, **drawn), tmp_path_factory.mktemp("strained")
    model = build_model(load_study(case.write(folder)))
    assert complaint(files_of(model)) is None
    assert idle_distance(model) < 1e-9
    assert case.worst_excess(folder, model, *allowance) < 1e-6
