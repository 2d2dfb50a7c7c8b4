"""The rules of the learning-based papers, against figures worked by hand and a plain reference."""

from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

import shopbound as sb

RULES = ["spt", "fifo", "mwkr", "mopnr", "fdd-mwkr"]


def placed(shop, rule, seed=0, **parameters):
    rows = sb.solve(shop, rule, seed=seed, parameters=parameters).schedule
    return frozenset((row.job, row.operation, row.machine, row.start) for row in rows)


def priority(rule, job, step, ready):
    means = [Fraction(sum(times.values()), len(times)) for times in job.operations]
    return {
        "fifo": ready,
        "mwkr": -sum(means[step:]),
        "mopnr": step - len(means),
        "fdd-mwkr": (job.release + sum(means[: step + 1])) / sum(means[step:]),
    }[rule]


def least(items, key):
    lowest = min(map(key, items))
    return [item for item in items if key(item) == lowest]


def allowed_pairs(shop, rule, steps, ready, free):
    """The pairs of a job and a machine that the rule may take next, one for each way of breaking its ties."""
    times = {job.name: job.operations[steps[job.name]] for job in shop.jobs if steps[job.name] < len(job.operations)}
    starts = {(name, machine): max(ready[name], free[machine]) for name in times for machine in times[name]}
    if not starts:
        return []
    if rule == "spt":
        return least(least(list(starts), starts.get), lambda pair: times[pair[0]][pair[1]])
    waiting = [job for job in shop.jobs if job.name in times and ready[job.name] <= min(starts.values())]
    pairs = []
    for job in least(waiting, lambda job: priority(rule, job, steps[job.name], ready[job.name])):
        own = [(job.name, machine) for machine in times[job.name]]
        pairs += least(own, (lambda pair: free[pair[1]]) if rule == "fifo" else starts.get)
    return pairs


def all_schedules(shop, rule):
    """Every schedule that the rule can build."""
    jobs = {job.name: job for job in shop.jobs}
    seen = set()
    complete = set()

    def extend(rows, steps, ready, free):
        if rows in seen:
            return
        seen.add(rows)
        pairs = allowed_pairs(shop, rule, steps, ready, free)
        if not pairs:
            complete.add(rows)
        for name, machine in pairs:
            start = max(ready[name], free[machine])
            end = start + jobs[name].operations[steps[name]][machine]
            row = (name, steps[name] + 1, machine, start)
            extend(rows | {row}, steps | {name: steps[name] + 1}, ready | {name: end}, free | {machine: end})

    releases = {name: job.release for name, job in jobs.items()}
    extend(frozenset(), dict.fromkeys(jobs, 0), releases, dict.fromkeys(shop.machines, 0))
    return complete


def flexible_shop(seed):
    random = np.random.default_rng(seed)

    def operation(choices):
        return {str(machine): int(random.integers(1, 9)) for machine in random.permutation(3)[:choices]}

    routes = [[operation(1 + (job + step) % 3) for step in range(random.integers(1, 4))] for job in range(4)]
    return sb.Shop([sb.Job(route, release=int(random.integers(3))) for route in routes])


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_builds_a_schedule_that_the_reference_allows(rule):
    for seed in range(15):
        shop = flexible_shop(seed)
        assert placed(shop, rule, seed) in all_schedules(shop, rule)


def test_spt_takes_the_shortest_pair_unless_the_machine_is_to_choose():
    shop = sb.Shop([sb.Job([{"A": 5, "B": 1}], "x"), sb.Job([{"A": 6, "B": 20}], "y")])
    assert placed(shop, "spt") == {("x", 1, "B", 0), ("y", 1, "A", 0)}
    # A expects 5.5 and B 10.5, so A chooses first.
    assert placed(shop, "spt", by_machine=True) == {("x", 1, "A", 0), ("y", 1, "B", 0)}


@pytest.mark.parametrize(("rule", "first"), [("mwkr", "heavy"), ("mopnr", "many"), ("fdd-mwkr", "early")])
@pytest.mark.parametrize("last_of_heavy", [{"H": 20}, {"H": 2, "G": 38}])
def test_each_rule_prefers_its_own_job(rule, first, last_of_heavy):
    # The work is 26, 7 and 11, the operations are 2, 4 and 2, and the ratios are 6/26, 4/7 and 1/11.
    jobs = [
        sb.Job([{"A": 6}, last_of_heavy], "heavy"),
        sb.Job([{"A": 4}, {"M": 1}, {"M": 1}, {"M": 1}], "many"),
        sb.Job([{"A": 1}, {"E": 10}], "early"),
    ]
    assert (first, 1, "A", 0) in placed(sb.Shop(jobs), rule)


def test_fifo_takes_the_machine_that_has_been_free_for_longest():
    shop = sb.Shop([sb.Job([{"A": 1}, {"B": 1}, {"A": 1, "B": 1, "C": 9}], "x")])
    assert all(("x", 3, "C", 2) in placed(shop, "fifo", seed) for seed in range(8))


@pytest.mark.parametrize("rule", RULES)
def test_the_seed_breaks_ties_evenly_in_a_flexible_shop_and_none_in_a_job_shop(rule):
    flexible = sb.Shop([sb.Job([{"A": 3, "B": 3}]), sb.Job([{"A": 3, "B": 3}])])
    counts = Counter(placed(flexible, rule, seed) for seed in range(40))
    assert len(counts) == 2 and min(counts.values()) >= 12
    assert placed(flexible, rule, 7) == placed(flexible, rule, 7)
    fixed = sb.Shop([sb.Job([{"A": 3}], "first"), sb.Job([{"A": 3}], "second")])
    assert all(("first", 1, "A", 0) in placed(fixed, rule, seed) for seed in range(5))


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_waits_for_setups_and_breaks_and_refuses_other_constraints_by_name(rule):
    jobs = [
        sb.Job([{"A": 2}, {"B": 0}], "x", family="f"),
        sb.Job([{"A": 3}, {"B": 1, "C": 1}], "y", release=1, family="g"),
    ]
    setups = [{"families": ["f", "g"], "times": [[0, 4], [4, 0]]}]
    shop = sb.Shop(jobs, setups=setups, breaks=[{"start": 8, "end": 10}])
    # After x and the setup it is 6, and y does not fit before the break.
    assert {("x", 1, "A", 0), ("y", 1, "A", 10)} <= placed(shop, rule)
    with pytest.raises(sb.InputError, match="blocking"):
        sb.solve(sb.Shop(flexible_shop(0).jobs, blocking=True), rule)
