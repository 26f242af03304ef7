"""Lines of a balanced network that have no rating."""

import pytest

from tdverify.grid.load import load_study
from tdverify.support.errors import InputError


def study_with(folder, key):
    (folder / "study.toml").write_text(
        f'network = "pandapower:case33bw"\n[limits]\nv_min_pu = 0.9\nv_max_pu = 1.1\n{key}\n'
        "[[boundary]]\nbus = 0\np_max_mw = 9\nq_max_mvar = 9"
    )
    return load_study(folder)


def test_they_get_a_notice_or_the_studys_rating(tmp_path):
    assert "set limits.unrated_line_amps" in study_with(tmp_path, "").notices[0]
    for amps, breaks in ((209, True), (212, False)):  # the first line carries 210.4 A
        study = study_with(tmp_path, f"unrated_line_amps = {amps}")
        assert not study.notices and bool(study.power_flow().run(1, {}).breaches) == breaks
        assert float(study.feeder.branches[0].limit_mw) == pytest.approx(
            3**0.5 * 12.66 * amps / 1000, rel=1e-5
        )


@pytest.mark.parametrize(
    ("key", "cause"),
    [("unrated_line_amps = 0", "must be above 0"), ("unrated_line_amps = 9\nline_mw = 5", "has no effect")],
)
def test_a_rating_that_cannot_apply_is_refused(tmp_path, key, cause):
    with pytest.raises(InputError, match=cause):
        study_with(tmp_path, key)
