"""Edge finding, detectable precedences, not-last and the overload check against their definitions, at any width."""

import os
import platform
import subprocess
import sys

import numba
import numpy as np
import pytest

from shopbound.bounds.shop.cp.disjunctive import filter_machine, new_workspace, sort_by_head
from shopbound.runtime import lanes

SIZES = [1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 31, 32, 33, 65]


@numba.njit(_nrt=False)
def filter_by_vectors(workspace, time, count):
    sort_by_head(workspace, count)
    return filter_machine(workspace, time, 0, count, count, None)


def filter_by_definition(head, time, last_end, certain):
    """The new heads and latest ends, or None on overload."""

    def earliest_end(members):
        return max((head[j] + sum(time[k] for k in members if head[k] >= head[j]) for j in members), default=0)

    everyone = range(len(head))
    members = [j for j in everyone if certain[j]]
    new_head, new_last_end = list(head), list(last_end)
    for limit in set(last_end):
        due = [j for j in members if last_end[j] <= limit]
        end, work = earliest_end(due), {j: sum(time[k] for k in due if head[k] >= head[j]) for j in everyone}
        if end > limit:
            return None
        for i in set(everyone) - set(due):
            together = max(head[j] + work[j] for j in [*due, i] if head[j] <= head[i]) + time[i]
            if together > limit:
                new_head[i] = max(new_head[i], end)
    for i in everyone:
        starts = {j: last_end[j] - time[j] for j in members if j != i}
        new_head[i] = max(new_head[i], earliest_end([j for j, start in starts.items() if start < head[i] + time[i]]))
        others = [j for j, start in starts.items() if start < last_end[i]]
        if earliest_end(others) > last_end[i] - time[i]:
            new_last_end[i] = max(starts[j] for j in others)
    return new_head, new_last_end


def random_windows(random, count, dtype):
    """Around a schedule, so that many are feasible and tight; half of them as near the type's end as may be."""
    time = random.integers(1, random.choice([3, 20, 99]), count)
    end = np.empty(count, np.int64)
    order = random.permutation(count)
    end[order] = np.cumsum(time[order] + random.integers(0, 2, count))
    reach = random.choice([2, 10, 60, 300])
    head = np.maximum(end - time - random.integers(0, reach, count), 0)
    last_end = np.maximum(
        end + random.integers(0, reach, count) - 9 * (random.random(count) < 0.5 / count), head + time
    )
    shift = (np.iinfo(dtype).max - 2 - int(last_end.max() + time.sum())) * int(random.integers(2))
    certain = random.random(count) < random.choice([0.7, 1, 1])
    return [int(at) + shift for at in head], time.tolist(), [int(at) + shift for at in last_end], certain.tolist()


@pytest.mark.slow_except("int16")
@pytest.mark.parametrize("dtype", [np.int16, np.int32, np.int64])
def test_the_filtering_algorithms_equal_their_definitions(dtype):
    random, seen = np.random.default_rng(0), set()
    for count in SIZES:
        workspace = new_workspace(count, dtype)
        for _ in range(600 // (count + 10)):
            head, time, last_end, certain = random_windows(random, count, dtype)
            horizon, times = max(last_end), np.zeros(len(workspace.head), dtype)
            workspace.head[:], workspace.last_end[:] = 0, horizon
            workspace.head[:count], workspace.last_end[:count], times[:count] = head, last_end, time
            workspace.member_end[:count] = np.where(certain, last_end, horizon + 1)
            workspace.member_start[:count] = np.where(certain, np.subtract(last_end, time), horizon + 1)
            expected = filter_by_definition(head, time, last_end, certain)
            assert filter_by_vectors(workspace, times, count) == (expected is not None)
            if expected:
                found = np.maximum(workspace.new_head[:count], head).tolist(), workspace.new_last_end[:count].tolist()
                assert found == expected
                assert (workspace.new_head[count:] == 0).all() and (workspace.new_last_end[count:] == horizon).all()
            seen.add(expected and (expected[0] != head, expected[1] != last_end))
    assert {None, (True, True), (False, False)} <= seen


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="it holds an x86 processor to older instructions")
@pytest.mark.parametrize(("processor", "register_bytes"), [("haswell", 32), ("x86-64", 16)])
def test_narrower_registers(processor, register_bytes):
    if register_bytes >= lanes.REGISTER_BYTES:
        pytest.skip("this processor's own registers are no wider")
    environment = os.environ | {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": ""}
    folder = os.path.dirname(__file__)
    tests = [
        f"{__file__}::test_the_filtering_algorithms_equal_their_definitions",
        f"{folder}/test_prover.py::test_at_the_edges_of_a_vector",
    ]
    script = f"""
import sys, pytest
from shopbound.runtime.lanes import REGISTER_BYTES
assert REGISTER_BYTES == {register_bytes}
sys.exit(pytest.main(["-q", "-p", "no:cacheprovider", *{tests}]))
"""
    run = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
