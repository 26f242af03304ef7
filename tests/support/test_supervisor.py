"""The interpreter that is started ahead of its work."""

import os
import signal
from contextlib import closing

import pytest

from tdverify.support import supervisor
from tdverify.support.supervisor import Child, ChildError, spare_interpreter


def spare():
    return supervisor._spares[os.getpid()][0]


def test_only_a_child_that_asks_takes_the_spare_and_its_death_is_told():
    with spare_interpreter("decimal"), closing(Child(os.getpid)) as other:
        started = spare().pid
        assert other.ask(seconds=60) != started
        with closing(Child(os.getpid, spare=True)) as child:
            assert child.ask(seconds=60) == started
            os.kill(started, signal.SIGKILL)
            with pytest.raises(ChildError, match="signal 9"):
                child.ask(seconds=60)
            assert child.ask(seconds=60) != started


@pytest.mark.parametrize("taken", [False, True])
def test_an_interrupt_ends_the_spare(taken):
    with closing(Child(os.getpid, spare=True)) as child:
        with pytest.raises(KeyboardInterrupt), spare_interpreter():
            process = spare()
            assert not taken or child.ask(seconds=60)
            raise KeyboardInterrupt
        assert process.wait(60) == -signal.SIGKILL and not supervisor._spares
