"""What the tests share besides the oracles: folders, a tiny shop, and ways to run solvers and programs."""

import os
import subprocess
import sys
import warnings
from pathlib import Path
from time import monotonic, sleep

import pytest

import shopbound as sb

ROOT = Path(__file__).resolve().parents[1]
PUBLIC = Path(os.environ.get("SHOPBOUND_DATA") or ROOT.parent / "shared" / "instances")
CASES = ROOT / "tests" / "cases"
PROGRAM = [sys.executable, "-P", "-m", "shopbound"]
# How many random instances a test draws, or a multiple of it.
DRAWS = int(os.environ.get("SHOPBOUND_TEST_EXAMPLES", 30))
AWKWARD_NAMES = ["a_b&c", "<b>x</b>", "$x$", "=1+1"]
TINY = sb.Shop([sb.Job([{"M1": 3}, {"M2": 2}], due=5), sb.Job([{"M2": 4}, {"M1": 1}], due=4)], name="tiny")


def solve_model(instance, method, parameters=None, start=None):
    """Run a MIP in this process, which saves starting one for each of many small models."""
    from shopbound.models.child import carry_out
    from shopbound.models.supervisor import Order
    from shopbound.runners.registry import find

    found, messages = find(method, instance), {}
    settled, upper = found.with_defaults(parameters), start and sb.verify(instance, start)
    order = Order(lambda: found.load()(instance, settled, upper, start), sb.Settings(), start, seconds=60)
    carry_out(order, messages.__setitem__)
    if "infeasible" in messages:
        return "infeasible"
    return sb.verify(instance, messages["schedule"]), messages["bound"], messages.get("accepted")


def needs_solver(name):
    from shopbound.models.solvers.dialects import require_solver

    try:
        require_solver(name)
    except sb.SolverError:
        pytest.skip(f"{name} is not installed")


def run_capped(command, megabytes=1500, seconds=120, **environment):
    """Under caps on the address space and on the processor's time."""
    capped = ["sh", "-c", f'ulimit -v {1024 * megabytes}; ulimit -t {seconds}; exec "$@"', "sh", *map(str, command)]
    threads = {"OPENBLAS_NUM_THREADS": "1"}  # each of its threads reserves address space
    return subprocess.run(capped, env=os.environ | threads | environment, capture_output=True, text=True)


def wait_until(condition, seconds=180):
    deadline = monotonic() + seconds
    while not condition():
        assert monotonic() < deadline, "it never happened"
        sleep(0.05)


def read_reporting(content, name="file", **options):
    """The instance in a file of that content, and the warnings."""
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    with warnings.catch_warnings(record=True, action="always") as caught:
        return sb.load(name, **options), [str(warning.message) for warning in caught]


def optimum_by_cpsat(shop):
    result = sb.solve(shop, "cpsat", workers=1, time_limit=60)
    assert result.status == "optimal"
    return result.value
