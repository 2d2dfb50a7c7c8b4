"""Applying every rule until none narrows a window any further."""

from shopbound.bounds.shop.cp.blocking import beginning_as_a_cell, load_holds, wake_the_held
from shopbound.bounds.shop.cp.capacity import fit_the_work
from shopbound.bounds.shop.cp.disjunctive import Workspace, filter_machine, sort_by_head
from shopbound.bounds.shop.cp.layout import NONE, Network
from shopbound.bounds.shop.cp.nogoods import Nogoods, apply_nogoods
from shopbound.bounds.shop.cp.setups import filter_setups
from shopbound.bounds.shop.cp.windows import Agenda, follow_arcs, lift, take_machine
from shopbound.objectives import Form
from shopbound.runtime.kernels import INFINITY, Array, inlined, signed, unsigned
from shopbound.runtime.lanes import bits, count_bits, first_lane, load, spread, store, where, width

FAILED, SETTLED, PAUSED = range(3)
_MAX, _SUM = int(Form.MAX), int(Form.SUM)


@inlined
def propagate(
    network: Network, cells: Array, agenda: Agenda, bench: Workspace, nogoods: Nogoods, target: int, most_work: int
) -> int:
    tally = agenda.tally[0]
    while True:
        if tally.alternatives:
            tally.alternatives -= 1
            alternative = agenda.alternatives[unsigned(tally.alternatives)]
            holds = alternative >= len(network.alternatives) or _filter_alternative(network, cells, agenda, alternative)
            agenda.alternative_waits[alternative] = 0  # only now, since it has nothing to learn from itself
            wake_the_held(network.holds, agenda, alternative)
            holds = holds and follow_arcs(network.arcs, network.links, cells, agenda, alternative)
        elif tally.taken < tally.added:
            if tally.work >= most_work:
                return PAUSED
            holds = _filter_both_ways(network, cells, agenda, bench, take_machine(agenda))
        else:
            raised = tally.raised
            holds = _meet_target(network, cells, agenda, target)
            holds = holds and apply_nogoods(nogoods, network.links, cells, agenda)
            if holds and tally.raised == raised and network.fixed_load != NONE:
                holds = fit_the_work(network, cells, agenda)
            if holds and tally.raised == raised:
                return SETTLED
        if not holds:
            return FAILED


@inlined
def _filter_both_ways(network: Network, cells: Array, agenda: Agenda, bench: Workspace, number: int) -> bool:
    first, lanes = network.machines[number].first, network.machines[number].count
    for side in range(2):
        heads, tails = first + side * network.slots, first + (1 - side) * network.slots
        count = _load_bench(network, cells, bench, first, lanes, heads, tails)
        load_holds(network.holds, network, cells, bench, first, lanes, side)
        agenda.tally[0].work += 8 + (lanes + count) * (1 + (lanes - 1) // width(cells)) // 2
        sort_by_head(bench, lanes)
        if not filter_machine(bench, network.time, first, lanes, count, network.holds):
            return False
        if not filter_setups(network.setups, bench, network.time, first, lanes, count, number, side):
            return False
        for block in range(0, lanes, width(cells)):
            head = load(bench.head, block)
            is_live = head <= spread(cells, network.horizon)
            later = bits(is_live & (head < load(bench.new_head, block)))
            sooner = bits(is_live & (load(bench.new_last_end, block) < load(bench.last_end, block)))
            changes = later | sooner << 32
            while changes:
                bit = first_lane(changes)
                changes &= changes - 1
                lane = block + (bit & 31)
                cell = lane + (heads if bit < 32 else tails)
                least = (
                    bench.new_head[unsigned(lane)] if bit < 32 else network.horizon - bench.new_last_end[unsigned(lane)]
                )
                cell, least = beginning_as_a_cell(network.holds, network.slots, cell, least)
                if not lift(network.links, cells, agenda, cell, least):
                    return False
    return True


@inlined
def _load_bench(
    network: Network, cells: Array, bench: Workspace, first: int, lanes: int, heads: int, tails: int
) -> int:
    """Returns how many operations can still run on the machine. The others get heads beyond all of theirs."""
    horizon, zero = spread(cells, network.horizon), spread(cells, 0)
    beyond, count = spread(cells, network.horizon + 1), lanes
    for block in range(0, lanes, width(cells)):
        head, last_end = load(cells, heads + block), horizon - load(cells, tails + block)
        member_start, member_end = last_end - load(network.time, first + block), last_end
        if len(network.alternatives):
            presence = network.lanes + first + block
            is_certain, is_absent = zero < load(cells, presence), zero < load(cells, network.slots + presence)
            member_start, member_end = where(is_certain, member_start, beyond), where(is_certain, member_end, beyond)
            head = where(is_absent, beyond, head)
            count += count_bits(bits(~is_absent)) - min(lanes - block, width(cells))
        store(bench.head, block, head)
        store(bench.last_end, block, last_end)
        store(bench.member_start, block, member_start)
        store(bench.member_end, block, member_end)
    return count


@inlined
def _filter_alternative(network: Network, cells: Array, agenda: Agenda, number: int) -> bool:
    """An operation runs on exactly one machine, so its window is the hull of its windows on those still open."""
    links, slots, operation = network.links, network.slots, network.alternatives[number]
    start, following = signed(operation.start), signed(operation.following)
    head, tail = cells[start], cells[slots + start] + network.time[start]  # the tail here is from the start
    tail_after = cells[slots + following] + network.time[following]
    chosen = -1
    for option in range(operation.first, operation.stop):
        if cells[unsigned(network.lanes + network.options[option].lane)]:
            chosen = option
    open_count = last_presence = 0
    first_start = first_end = least_tail = INFINITY
    for option in range(operation.first, operation.stop):
        lane = network.options[option].lane
        presence, time = network.lanes + lane, network.time[unsigned(lane)]
        if cells[unsigned(slots + presence)]:
            continue
        own_head, own_tail = (
            max(cells[unsigned(lane)], head),
            max(cells[unsigned(slots + lane)], tail_after, tail - time),
        )
        if (chosen >= 0 and option != chosen) or own_head + time + own_tail > network.horizon:
            if cells[unsigned(presence)]:
                return False
            cells[unsigned(slots + presence)] = 1
            continue
        lift(links, cells, agenda, lane, own_head)
        lift(links, cells, agenda, slots + lane, own_tail)
        open_count, last_presence = open_count + 1, presence
        first_start, first_end = min(first_start, own_head), min(first_end, own_head + time)
        least_tail = min(least_tail, own_tail + time)
    agenda.tally[0].work += operation.stop - operation.first
    return (
        open_count > 0
        and lift(links, cells, agenda, last_presence, open_count == 1)
        and lift(links, cells, agenda, start, first_start)
        and lift(links, cells, agenda, slots + start, least_tail - network.time[start])
        and lift(links, cells, agenda, following, first_end)
    )


@inlined
def _meet_target(network: Network, cells: Array, agenda: Agenda, target: int) -> bool:
    """Each job's earliest end costs something already. What is left of the target gives each a deadline."""
    left = target
    if network.form != _MAX:
        for job in network.jobs:
            late = cells[job.end] - job.target
            left -= job.weight * (max(late, 0) if network.form == _SUM else late > 0)
        if left < 0:
            return False
    for job in network.jobs:
        if network.form == _MAX:
            deadline = job.target + target
        elif network.form == _SUM and job.weight:
            deadline = max(cells[job.end], job.target) + left // job.weight
        elif network.form != _SUM and left == 0 and cells[job.end] <= job.target:
            deadline = job.target
        else:
            continue
        if not lift(network.links, cells, agenda, network.slots + signed(job.end), network.horizon - deadline):
            return False
    return True
