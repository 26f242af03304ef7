import sys

import pytest

from tdverify.cli.progress_bar import ProgressBar
from tdverify.support.progress import counting_hours


def project_three_hours(show):
    show("projecting")
    for hour, _ in counting_hours([(7, None), (8, None), (9, None)], 3, "projected", show):
        if hour == 7:
            show("a remark")


def test_a_log_gets_plain_lines(capsys):
    project_three_hours(ProgressBar())
    assert capsys.readouterr().err.splitlines() == [
        "projecting",
        "projected hour 7 (1 of 3)",
        "a remark",
        "projected hour 8 (2 of 3)",
        "projected hour 9 (3 of 3)",
    ]


@pytest.mark.parametrize("term", ["xterm", "dumb"])
def test_a_terminal_gets_a_bar_with_the_time_left(capsys, monkeypatch, term):
    clock = iter([0, 0, 10, 20, 30, 40, 50, 60])
    monkeypatch.setattr("tdverify.cli.progress_bar.time", type("Clock", (), {"monotonic": clock.__next__}))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", term)
    project_three_hours(ProgressBar())
    shown = capsys.readouterr().err
    if term == "dumb":
        assert "\r" not in shown
        return
    assert "projected 1 of 3 hours |#" in shown
    assert "| 00:20 left" in shown
    assert "| 00:10 left" in shown
    assert [line.rpartition("\r")[2] for line in shown.split("\n")] == ["projecting", "a remark", ""]
