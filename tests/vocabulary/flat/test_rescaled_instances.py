"""An instance keeps its optimum when its numbers are made smaller."""

from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st

import shopbound as sb
from oracles.optima_with_waits import machine_optimum
from oracles.plain_draws import machines, shops
from oracles.plain_optima import shop_optimum
from shopbound.flat.rescaling import rescale

_STRETCH = st.tuples(st.sampled_from([1, 1000]), st.sampled_from([0, 10**9 + 7]), st.sampled_from([0, 1, -1, 3]))


@given(shops(), _STRETCH)
def test_a_rescaled_shop_has_the_same_optimum(shop, stretch):
    unit, offset, due_offsets = stretch
    jobs = [
        replace(
            job,
            operations=[{machine: unit * time for machine, time in times.items()} for times in job.operations],
            release=offset + unit * job.release,
            due=unit * job.due + offset * (due_offsets if position % 2 or due_offsets < 3 else 1),
            weight=6 * job.weight,
        )
        for position, job in enumerate(shop.jobs)
    ]
    shop = replace(shop, jobs=jobs)
    small = rescale(shop)
    assert small.value_out(shop_optimum(small.instance)) == shop_optimum(shop)
    assert small.instance.horizon <= 400 * unit
    start = sb.solve(shop, "spt")
    assert sb.verify(shop, small.schedule_out(small.schedule_in(start.schedule))) == start.value


@given(machines(4), _STRETCH)
def test_a_rescaled_machine_has_the_same_optimum(machine, stretch):
    unit, offset, never_due = stretch
    jobs = [
        replace(job, duration=unit * job.duration, window=[offset + unit * limit for limit in job.window])
        for job in machine.jobs
    ]
    jobs[0] = replace(jobs[0], window=(jobs[0].window[0], jobs[0].window[1] + 10**10 * (never_due > 0)))
    machine = replace(machine, jobs=jobs)
    small = rescale(machine)
    assert small.value_out(machine_optimum(small.instance, {})) == machine_optimum(machine, {})


def test_an_instance_in_its_smallest_numbers_is_not_rebuilt():
    jobs = [sb.Job([{"A": 4}, {"B": 6}], due=7, weight=2), sb.Job([{"B": 9}], due=10**6, weight=4)]
    shop = sb.Shop(jobs)  # the makespan reads neither due dates nor weights
    for instance in (shop, sb.load("windows-8")):
        assert rescale(instance).instance is instance
    assert rescale(replace(shop, objective="total-completion")).worth == 2
    tardy = rescale(replace(shop, objective="total-tardiness"))
    assert [job.due for job in tardy.instance.jobs] == [7, shop.horizon]
