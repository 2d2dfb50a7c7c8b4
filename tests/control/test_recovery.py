import json
import subprocess
import sys
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import shopbound as sb
from oracles.plain_draws import cyclic_shops
from shopbound.control import CONTROLLERS, Controller, conflict_offsets
from shopbound.control.checking import timeline_faults
from shopbound.data.catalogue import EXAMPLES
from support import CASES


def example(name):
    shop = sb.load(name)
    return shop, sb.load_schedule(EXAMPLES / f"{name}.reference.json", shop)


def assert_sound(shop, controller, reference, disturbed=(1,)):
    """Run well past convergence, and compare every two operations."""
    recovery = controller.recover()
    for _ in range(8):
        controller.step()
    cycles, planned = controller.timeline(), reference.in_order(shop)
    spans = [(number, row) for number, rows in enumerate(cycles, 1) for row in rows if row.end > row.start]
    for (_, a), (later, b) in combinations(spans, 2):
        assert later in disturbed or a.machine != b.machine or a.end <= b.start or b.end <= a.start
    for number, rows in enumerate(cycles[recovery.converged_at - 1 :], recovery.converged_at):
        assert [row.start for row in rows] == [
            row.start + (number - 1) * reference.period + recovery.delay for row in planned
        ]
    return recovery


@pytest.mark.parametrize(
    ("name", "launches", "delayed", "optimal"),
    [
        ("cyclic-4x3", [0, 1, 0, 7], 8, 5),
        ("cyclic-5x4", [0, 5, 4, 10, 3], 7, 4),
        ("cyclic-5x4", [8, 5, 0, 12, 5], 9, 6),
        ("cyclic-5x4", [6, 0, 4, 8, 1], 5, 2),
        ("cyclic-3x5", [0, 49, 14], 99, 99),
        ("cyclic-3x5", [43, 0, 33], 107, 107),
        ("cyclic-3x5", [69, 35, 0], 133, 133),
    ],
)
def test_the_known_delays(name, launches, delayed, optimal):
    delays = [
        sb.recover(*example(name), launches=launches, controller=controller).delay
        for controller in ("delayed", "optimal")
    ]
    assert delays == [delayed, optimal]


def test_synthesis_1_finds_the_published_way_back():
    recovery = sb.recover(*example("cyclic-4x3"), launches=[0, 1, 0, 7], controller="synthesis-1")
    assert (recovery.launches, recovery.converged_at) == ([[0, 1, 0, 7], [25, 17, 10, 19], [37, 29, 31, 31]], 3)


@pytest.mark.parametrize("waits", ["fixed", "free"])
@settings(max_examples=max(12, settings().max_examples // 3))
@given(
    st.one_of(st.sampled_from(["cyclic-4x3", "cyclic-5x4", "cyclic-3x5"]), cyclic_shops()),
    st.integers(0, 999),
    st.booleans(),
)
def test_every_controller_recovers_without_conflict(waits, source, seed, safeguard):
    shop, reference = example(source) if isinstance(source, str) else (source, sb.solve(source, "cpsat").schedule)
    launches = np.random.default_rng(seed).integers(0, 2 * reference.period // 1 + 1, len(shop.jobs)).tolist()
    delays = {}
    for name in CONTROLLERS:
        controller = Controller(shop, reference, name, waits=waits, safeguard=safeguard, max_cycles=4)
        controller.disturb(launches)
        delays[name] = assert_sound(shop, controller, reference).delay
    assert delays["optimal"] <= delays["delayed"] and (not safeguard or max(delays.values()) == delays["delayed"])


@pytest.mark.parametrize("name", CONTROLLERS)
def test_a_second_disturbance_on_line(name):
    shop, reference = example("cyclic-4x3")
    controller = Controller(shop, reference, name)
    assert (controller.step(), controller.delay) == ([20, 12, 14, 14], 0)
    controller.disturb([12, 13, 12, 19])
    launched = controller.step()
    controller.disturb([launched[0] + Fraction(7, 2), *launched[1:]])
    assert controller.delay is None
    assert assert_sound(shop, controller, reference, disturbed=(2, 3)).converged_at > 3


@pytest.mark.parametrize("name", CONTROLLERS[1:-1])
def test_a_late_shop_with_slack_catches_up(name):
    shop = sb.CyclicShop([sb.Job([{"M1": 2}])], 1)
    reference = sb.Schedule.from_starts(shop, [0], period=10)
    assert sb.recover(shop, reference, launches=[12], controller=name).delay == 4


def test_no_disturbance_costs_nothing():
    recovery = sb.recover(*example("cyclic-4x3"), launches=[8, 0, 2, 2], controller="synthesis-3")
    assert (recovery.delay, recovery.converged_at) == (0, 1)


def test_the_plain_rules_are_capped():
    recovery = sb.recover(
        *example("cyclic-4x3"), launches=[0, 1, 0, 7], controller="synthesis-3", safeguard=False, max_cycles=3
    )
    assert "finished with delayed" in recovery.notes[0] and recovery.converged_at == 5


def test_a_breakdown_pushes_back_what_it_holds_up():
    # On M1, J3 (12 to 15) starts again at 16, so J2 and J4 behind it end 4 later, and J1 waits 4 for J2 on M3.
    recovery = sb.recover(*example("cyclic-4x3"), breakdown=("M1", 13, 16))
    assert recovery.launches[0] == [8 + 4, 0 + 4, 2 + 4, 2 + 4]


def test_conflict_offsets_equal_trying_each():
    shop, reference = example("cyclic-4x3")
    rows = {job.name: [row for row in reference if row.job == job.name] for job in shop.jobs}
    for first, offsets in zip(rows.values(), conflict_offsets(shop, reference), strict=True):
        for second, forbidden in zip(rows.values(), offsets, strict=True):
            for offset in range(-30, 30):
                by = first[0].start + offset - second[0].start
                collides = any(
                    a.machine == b.machine and a.start < b.end + by and b.start + by < a.end
                    for a in first
                    for b in second
                )
                assert (offset in forbidden) == collides


def test_the_timeline_checker_sees_a_collision_two_cycles_apart():
    cycles = [
        [sb.Row("J", 1, "A", start, start + 1), sb.Row("J", 2, "B", end, end + 2)]
        for start, end in ((0, 9), (1, 3), (2, 10))
    ]
    assert list(timeline_faults(cycles, [1])) == ["J operation 2 of cycle 1 and J operation 2 of cycle 3 overlap on B"]


def test_the_command(cli, tmp_path):
    given = ["recover", "cyclic-4x3", "--reference", EXAMPLES / "cyclic-4x3.reference.json"]
    code, output, _ = cli(*given, "--launches", "0,1,0,7", "--gantt", "way.svg")
    assert code == 0 and all(name in output for name in CONTROLLERS) and "delay 8" in (tmp_path / "way.svg").read_text()
    stored = json.loads(cli(*given, "--launches", "0,1,0,7", "--controller", "delayed", "--json", "-")[1])
    assert (stored["launches"], stored["converged_at"], stored["delay"]) == ([[0, 1, 0, 7], [28, 20, 22, 22]], 2, 8)
    assert cli("recover", "cyclic-4x3", "--breakdown", "M2,3,6")[0] == 0
    for arguments, cause in (
        ([*given, "--launches", "0,1"], "2 launch times for 4 jobs"),
        ([*given, "--launches", "0,1,0,7", "--height", 1], "reference is an infeasible schedule"),
        (["recover", "flexible-6x6-total", "--height", 2, "--launches", "0"], "flexible"),
        (given, "name the disturbance"),
    ):
        code, _, errors = cli(*arguments)
        assert code == 2 and cause in errors


def test_an_operation_may_wait_many_cycles_for_a_gap():
    shop = sb.load(CASES / "mips/recover.json")
    reference = sb.load_schedule(CASES / "mips/recover.reference.json", shop)
    controller = Controller(shop, reference, "optimal", waits="free", transition_cycles=2)
    controller.disturb([69, 46, 18])
    recovery = assert_sound(shop, controller, reference)
    assert recovery.delay <= json.loads((CASES / "mips/recover.witness.json").read_text())["delay"]
    assert not recovery.notes


def test_ctrl_c_is_still_an_exception_after_a_recovery():
    script = f"""
import signal, shopbound as sb
signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background inherits none
sb.recover("cyclic-4x3", {str(EXAMPLES / "cyclic-4x3.reference.json")!r}, launches=[0, 1, 0, 7])
try:
    signal.raise_signal(signal.SIGINT)
except KeyboardInterrupt:
    print("caught")
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "caught\n"
