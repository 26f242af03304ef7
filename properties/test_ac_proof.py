"""The AC proof on generated feeders and networks, with pandapower as the witness."""

from dataclasses import replace
from fractions import Fraction

from hypothesis import event, given
from hypothesis import strategies as st

from properties.networks import network_studies
from properties.support import fewer_examples
from tdverify.checks.ac.check import check_ac
from tdverify.geometry.engine import project_hours
from tdverify.model import Model
from tdverify.model.ac.formulation import hour_model
from tdverify.model.ac.stored_circuit import stored_circuit
from tdverify.model.views import apply_view
from tdverify.support.logs import quietly
from tdverify.testing import feeders
from tests.proof.ac_files import ac_model, complaint, copied, files_of


def witness(model):
    """pandapower's verdict on the model's region; None if that is empty."""
    region = {hour: each.region for hour, each in project_hours(model.polyhedra, model.kept, jobs=1).items()}
    empty = all(each.is_plainly_empty for each in region.values())
    event("empty" if empty else "not empty")
    return None if empty else check_ac(model, region)


def assert_safe(model):
    assert complaint(files_of(model)) is None
    result = witness(model)
    assert result is None or result.status == "pass", (result.summary, result.findings)


@fewer_examples(2)
@given(feeders(max_buses=8, max_ders=5))
def test_a_generated_feeder_is_proved_and_breaks_no_limit(feeder):
    assert_safe(ac_model(feeder))


@fewer_examples(4)
@given(feeders(max_buses=8, max_ders=4, max_hours=1), st.data())
def test_so_is_one_with_a_held_bus_or_far_weaker_lines(feeder, data):
    factor, held = data.draw(st.sampled_from([1, 5, 20])), data.draw(st.sampled_from([None, *feeder.buses]))
    ends = {"v_min_pu": Fraction(1), "v_max_pu": Fraction(1)}
    model = ac_model(
        replace(
            feeder,
            branches=tuple(replace(b, r_pu=factor * b.r_pu, x_pu=factor * b.x_pu) for b in feeder.branches),
            buses=tuple(replace(bus, **ends) if bus is held else bus for bus in feeder.buses),
        )
    )
    event("tilted" if model.certificates[1].get("tilts") else "not tilted")
    assert_safe(model)


@fewer_examples(2)
@given(network_studies())
def test_a_saved_network_is_proved_and_breaks_no_limit(tmp_path_factory, drawn):
    with quietly():
        study = drawn.load(tmp_path_factory.mktemp("network"), keys='model = "ac"')
    assert_safe(ac_model(study))


def numbers_in(value):
    """Each container of a number, with the number's key."""
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(item, dict | list):
            yield from numbers_in(item)
        elif isinstance(item, float):
            yield value, key


@fewer_examples(2)
@given(feeders(max_hours=1), st.data())
def test_whatever_is_altered_the_checker_accepts_nothing_that_pandapower_refutes(feeder, data):
    """Rows move outwards, hints change and the network weakens, by steps from negligible to large."""
    model = ac_model(feeder)
    if "unproved" in model.certificates[1]:
        return
    steps, random = (
        st.sampled_from([0, 0, Fraction(1, 10**9), Fraction(1, 1000), Fraction(1, 5)]),
        data.draw(st.randoms(use_true_random=True)),
    )
    certificate, loosening, weakening = copied(model.certificates[1]), data.draw(steps), data.draw(steps)
    for row in certificate["rows"]:
        if len(row["limit"].split()) == 3:
            row["terms"][""] = str(Fraction(row["terms"].get("", 0)) - loosening)
    hints = list(numbers_in(certificate))
    for holder, key in random.sample(hints, min(data.draw(st.integers(0, 3)), len(hints))):
        holder[key] *= data.draw(st.sampled_from([0.0, -1.0, 0.5, 1.001, 100.0]))
    weaker = [
        replace(b, r_pu=b.r_pu * (1 + weakening), x_pu=b.x_pu * (1 + weakening)) for b in feeder.branches
    ]
    study = replace(model.study, feeder=replace(feeder, branches=tuple(weaker)))
    altered = apply_view(Model(study, {1: hour_model(study, feeder.hours[0], certificate)}))
    accepted = complaint(files_of(altered, stored_circuit(study, [1]))) is None
    event("accepted" if accepted else "rejected")
    result = witness(altered) if accepted else None
    assert result is None or result.status == "pass", result.findings
