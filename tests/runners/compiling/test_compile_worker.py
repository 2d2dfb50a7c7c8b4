"""The child process that compiles, and how its death is told."""

import pickle
from contextlib import closing

import pytest

from shopbound.runtime.processes import ENDED, READY, Child


@pytest.mark.slow
def test_a_child_that_fails_is_reported_with_its_last_line():
    with closing(Child("shopbound.runners.compiling.worker")) as child:
        assert child.receive(timeout=120) == (READY, None)
        child.send(pickle.dumps(("no such topic", 0)))
        assert child.receive(timeout=120) == (ENDED, None)
        assert "no such topic" in child.cause_of_death()
