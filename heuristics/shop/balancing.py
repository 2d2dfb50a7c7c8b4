"""Load balancing on unrelated parallel machines, by simulated annealing with ejection chains.

It gives each operation a machine such that no load passes a target, and lowers the target whenever it is met. The
machines have prices, such as the duals of the assignment LP. An option's *waste* is its reduced cost: its priced time,
less the least priced time of its operation. The energy is the total waste, plus each machine's overload at a penalty
that grows while the overload lasts.

A move gives an operation another machine. If that alone is rejected, it ejects an operation from there, which may in
turn eject a third.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.shop import FlatShop, parallel_machine_schedule
from shopbound.heuristics.search import Search
from shopbound.runtime.kernels import (
    Array,
    copy,
    inlined,
    kernel,
    random_below,
    random_state,
    signed,
    uniform,
    unsigned,
)
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import Slices

# The first assignment keeps the options whose share in the LP's solution is above this.
_WHOLE_SHARE = 0.999
# A round has so many steps for each operation.
_ROUND_LENGTH = 1000
# Each round keeps to the options that waste at most some share of the slack, which is drawn from this to 1.
_LEAST_SLACK_SHARE = 0.02
# Wastes that differ by less than this count as equal.
_TOLERANCE = 1e-6
# The typical temperature, as a share of a machine's slack.
_TEMPERATURE = 0.02
# So much is added to that slack, so that the temperature is never 0.
_EXTRA_SLACK = 0.5
# Each round draws a temperature up to this factor above or below the typical one.
_TEMPERATURE_SPREAD = 5
# So many operations of a machine are considered for an ejection.
_SAMPLED_OPERATIONS = 12
# For each of them, so many options are tried besides the machine that the chain began on.
_TRIED_OPTIONS = 3
# The penalty of an overloaded machine grows by this share in each sweep over the operations.
_PENALTY_GROWTH = 0.02
# That of any other machine shrinks by this share.
_PENALTY_DECAY = _PENALTY_GROWTH / 10
# A machine's first penalty is its price, but at least this.
_LEAST_FIRST_PENALTY = 0.1
# A penalty never falls below this share of the first one.
_LEAST_PENALTY_SHARE = 0.2
# It never rises above this.
_MOST_PENALTY = 1e4
# Ranking so many options counts as one iteration.
_OPTIONS_PER_ITERATION = 50

_STATUS = np.dtype([("target", "i8"), ("overload", "i8"), ("steps", "i8")])  # the overload is summed over the machines


class RankedOptions(NamedTuple):
    """The options, numbered anew so that each operation's go from the least wasteful to the most."""

    first: Array  # by operation: its first option
    useful: Array  # by operation: how many of its options this round may draw
    machine: Array  # by option
    time: Array
    waste: Array
    option_on: Array  # [operation, machine], or −1
    first_penalty: Array  # by machine


class _Assignment(NamedTuple):
    option: Array  # by operation
    best: Array  # the options of the last assignment that met its target
    load: Array  # by machine, with its margin
    penalty: Array  # by machine, for each unit of overload
    members: Array  # [machine, place]: its operations
    counts: Array  # by machine: how many it has
    place: Array  # by operation: its place in ``members``
    status: Array  # one _STATUS
    random: Array


class Balancing(Search):
    """The search for an assignment with the least greatest load. ``options`` and ``value`` are the best so far.

    ``prices`` are by machine, and so are ``margins``, which count as load. ``shares`` is a fractional assignment, by
    option, which is rounded to give the first one, unless the search keeps to a warm start.
    """

    def __init__(
        self, flat: FlatShop, prices: Array, shares: Array, margins: Array, settings: Settings, progress: Progress
    ) -> None:
        super().__init__(settings, progress)
        self.flat = flat
        self.margins = margins
        self._prices = prices / prices.mean() if prices.any() else np.ones(len(prices))
        routes = flat.routes
        operation_of = flat.option_operation
        first = routes.option_start[:-1].astype(np.int64)
        priced_time = self._prices[routes.option_machine] * routes.option_time
        least_priced_time = np.minimum.reduceat(priced_time, first)
        self._least_priced_load = least_priced_time.sum() + self._prices @ margins

        self._order = np.lexsort((routes.option_time, priced_time, operation_of))  # each ranked option's true number
        machine = routes.option_machine[self._order].astype(np.int64)
        option_on = np.full((flat.size, routes.machine_count), -1, np.int32)
        option_on[operation_of, machine] = np.arange(len(operation_of))
        self._ranked = RankedOptions(
            first=first,
            useful=first,  # each round sets its own
            machine=machine,
            time=routes.option_time[self._order],
            waste=(priced_time - least_priced_time[operation_of])[self._order],
            option_on=option_on,
            first_penalty=np.maximum(self._prices, _LEAST_FIRST_PENALTY),
        )
        if self.keeps_to_the_start:
            shares = np.zeros_like(shares)
            options, _ = flat.decisions(incumbent(progress))
            shares[options] = 1
        self._best, self.value = self._round_off(shares[self._order])
        self.report()
        progress.charge(len(operation_of) / _OPTIONS_PER_ITERATION)

    def _round_off(self, shares: Array) -> tuple[Array, int]:
        """Keep the options with whole shares, and add the others greedily, longest first. Also returns the value."""
        flat = self.flat
        ranked = self._ranked
        options = ranked.first.copy()
        loads = self.margins.copy()
        whole = np.flatnonzero(shares > _WHOLE_SHARE)
        options[flat.option_operation[whole]] = whole
        np.add.at(loads, ranked.machine[whole], ranked.time[whole])
        split = np.delete(np.arange(flat.size), flat.option_operation[whole])
        longest_first = split[np.argsort(-flat.shortest[split], kind="stable")]
        _assign_greedily(ranked, flat.routes.option_start, longest_first, options, loads)
        return options, int(loads.max())

    @property
    def options(self) -> Array:
        """Each operation's option in the best assignment so far."""
        return self._order[self._best]

    def report(self) -> None:
        """Called for each new best assignment. Where an assignment is a schedule, this hands it in."""

    def _best_assignment(self, random: Array) -> _Assignment:
        """The best assignment so far, in arrays of its own."""
        ranked = self._ranked
        option = self._best.copy()
        machine_of = ranked.machine[option]
        machine_count = len(self.margins)
        members = np.zeros((machine_count, np.bincount(ranked.machine).max()), np.int32)
        counts = np.bincount(machine_of, minlength=machine_count)
        by_machine = np.argsort(machine_of, kind="stable")
        place = np.zeros_like(option)
        place[by_machine] = np.arange(len(option)) - np.repeat(counts.cumsum() - counts, counts)
        members[machine_of, place] = np.arange(len(option))
        load = self.margins.copy()
        np.add.at(load, machine_of, ranked.time[option])
        status = np.array([(load.max(), 0, 0)], _STATUS)
        penalty = ranked.first_penalty.copy()
        return _Assignment(option, option.copy(), load, penalty, members, counts, place, status, random)

    def _draw_round(self, random: np.random.Generator) -> tuple[RankedOptions, float]:
        """The options that the next round may use, and its temperature."""
        ranked = self._ranked
        # No assignment that beats the best one wastes more than the slack.
        slack = max(self._prices.sum() * (self.value - 1) - self._least_priced_load, 0)
        most_waste = slack * _LEAST_SLACK_SHARE ** random.random() + _TOLERANCE
        useful = np.add.reduceat((ranked.waste <= most_waste) & (ranked.time < self.value), ranked.first)
        machine_slack = slack / len(self.margins) + _EXTRA_SLACK
        temperature = machine_slack * _TEMPERATURE * _TEMPERATURE_SPREAD ** random.uniform(-1, 1)
        return ranked._replace(useful=np.maximum(useful, 1)), temperature

    def improve(self, seeds: tuple[int, int]) -> Slices:
        """Run rounds of annealing, each at a constant temperature, until the value meets the lower bound."""
        random = np.random.default_rng(seeds)
        assignment = self._best_assignment(random_state(*seeds))
        while not (self.budget.exhausted or self.value <= self.progress.whole_bound):
            if assignment.status["target"][0] >= self.value:  # it has not begun, or another thread is ahead
                assignment = self._best_assignment(assignment.random)
            ranked, temperature = self._draw_round(random)
            steps = partial(_balance, ranked, assignment, temperature)
            for _ in self.budget.run(steps, kind=RankedOptions, limit=_ROUND_LENGTH * self.flat.size):
                value = int(assignment.status["target"][0]) + 1
                if value < self.value:
                    self.value = value
                    self._best = assignment.best.copy()
                    self.report()
                self.reporter.poll()
                yield


class ParallelBalancing(Balancing):
    """The search for parallel machines, where an assignment is a schedule."""

    def __init__(self, flat: FlatShop, prices: Array, shares: Array, settings: Settings, progress: Progress) -> None:
        super().__init__(flat, prices, shares, np.zeros(flat.routes.machine_count, np.int64), settings, progress)

    def report(self) -> None:
        """Hand in the best assignment as a schedule, unless the run has one that is as good."""
        if self.progress.value is None or self.value < self.progress.value:
            self.reporter.report(self.value, partial(parallel_machine_schedule, self.flat, self.options))


@kernel
def _assign_greedily(ranked: RankedOptions, option_start: Array, order: Array, options: Array, loads: Array) -> None:
    """Give each operation of ``order`` the option with the least sum of its waste and its machine's new load."""
    for operation in order:
        lowest = np.inf
        for option in range(option_start[operation], option_start[operation + 1]):
            score = ranked.waste[option] + loads[ranked.machine[option]] + ranked.time[option]
            if score < lowest:
                lowest = score
                options[operation] = option
        loads[ranked.machine[options[operation]]] += ranked.time[options[operation]]


@inlined
def _penalty_change(assignment: _Assignment, machine: int, load_change: int) -> float:
    excess = assignment.load[unsigned(machine)] - assignment.status[0].target
    return assignment.penalty[unsigned(machine)] * (max(excess + load_change, 0) - max(excess, 0))


@inlined
def _energy_change(ranked: RankedOptions, assignment: _Assignment, old_option: int, new_option: int) -> float:
    old = unsigned(old_option)
    new = unsigned(new_option)
    added_waste = ranked.waste[new] - ranked.waste[old]
    on_old_machine = _penalty_change(assignment, ranked.machine[old], -ranked.time[old])
    on_new_machine = _penalty_change(assignment, ranked.machine[new], ranked.time[new])
    return added_waste + on_old_machine + on_new_machine


@inlined
def _add_load(ranked: RankedOptions, assignment: _Assignment, option: int, sign: int) -> None:
    machine = unsigned(ranked.machine[unsigned(option)])
    status = assignment.status[0]
    status.overload -= max(assignment.load[machine] - status.target, 0)
    assignment.load[machine] += sign * ranked.time[unsigned(option)]
    status.overload += max(assignment.load[machine] - status.target, 0)


@inlined
def _reassign(ranked: RankedOptions, assignment: _Assignment, operation: int, option: int) -> None:
    old_machine = ranked.machine[assignment.option[operation]]
    new_machine = ranked.machine[option]
    _add_load(ranked, assignment, assignment.option[operation], -1)
    _add_load(ranked, assignment, option, 1)
    # The old machine's last operation fills the gap.
    assignment.counts[old_machine] -= 1
    last = assignment.members[old_machine, assignment.counts[old_machine]]
    assignment.members[old_machine, assignment.place[operation]] = last
    assignment.place[last] = assignment.place[operation]
    new_place = assignment.counts[new_machine]
    assignment.members[new_machine, new_place] = operation
    assignment.place[operation] = new_place
    assignment.option[operation] = option
    assignment.counts[new_machine] += 1


@inlined
def _best_ejection(
    ranked: RankedOptions, assignment: _Assignment, machine: int, newcomer: int, vacated: int
) -> tuple[float, int, int]:
    """The best way found to move an operation other than ``newcomer`` off a machine.

    Each sampled operation tries the ``vacated`` machine, where the chain began, and a few of its useful options.
    Returns the change of energy, the operation and its new option, or infinity and −1 twice.
    """
    count = assignment.counts[machine]
    best = (np.inf, -1, -1)
    place = random_below(assignment.random, count)
    for _ in range(min(count, _SAMPLED_OPERATIONS)):
        place = place + 1 if place + 1 < count else 0
        operation = unsigned(assignment.members[machine, place])
        old = assignment.option[operation]
        useful = ranked.useful[operation]
        trials = 1 + min(useful, _TRIED_OPTIONS) if operation != newcomer else 0
        for trial in range(trials):
            if trial == 0:
                new = signed(ranked.option_on[operation, vacated])
            elif useful <= _TRIED_OPTIONS:
                new = ranked.first[operation] + trial - 1
            else:
                new = ranked.first[operation] + random_below(assignment.random, useful)
            if new >= 0 and new != old:
                change = _energy_change(ranked, assignment, old, new)
                # One choice between tuples needs no branch, which makes the search a tenth faster.
                best = (change, signed(operation), new) if change < best[0] else best
    return best


@inlined
def _lower_target(assignment: _Assignment) -> None:
    """Keep an assignment that has met its target, and set the target to one less than its greatest load."""
    status = assignment.status[0]
    copy(assignment.option, assignment.best)
    status.target = -1
    for load in assignment.load:
        status.target = max(status.target, load - 1)
    for load in assignment.load:
        if load > status.target:
            status.overload += 1


@inlined
def _adapt_penalties(ranked: RankedOptions, assignment: _Assignment) -> None:
    target = assignment.status[0].target
    for machine in range(len(assignment.load)):
        factor = 1 + _PENALTY_GROWTH if assignment.load[machine] > target else 1 - _PENALTY_DECAY
        least = _LEAST_PENALTY_SHARE * ranked.first_penalty[machine]
        assignment.penalty[machine] = min(max(assignment.penalty[machine] * factor, least), _MOST_PENALTY)


@kernel
def _balance(ranked: RankedOptions, assignment: _Assignment, temperature: float, count: int) -> int:
    """Try ``count`` ejection chains. The Metropolis threshold is drawn first, and a chain stops once it is below."""
    status = assignment.status[0]
    random = assignment.random
    size = len(assignment.option)
    for _ in range(count):
        if not status.overload:
            _lower_target(assignment)
        status.steps += 1
        if status.steps % size == 0:
            _adapt_penalties(ranked, assignment)

        first = random_below(random, size)
        old = assignment.option[first]
        new = ranked.first[first] + random_below(random, ranked.useful[first])
        if new == old:
            continue
        allowance = -temperature * np.log(uniform(random)) - _energy_change(ranked, assignment, old, new)
        _reassign(ranked, assignment, first, new)
        if allowance >= 0:
            continue

        vacated = ranked.machine[old]
        second_change, second, second_new = _best_ejection(ranked, assignment, ranked.machine[new], first, vacated)
        if second_change <= allowance:
            _reassign(ranked, assignment, second, second_new)
            continue

        if second >= 0 and assignment.load[ranked.machine[second_new]] + ranked.time[second_new] > status.target:
            second_old = assignment.option[second]
            _reassign(ranked, assignment, second, second_new)
            overloaded = ranked.machine[second_new]
            third_change, third, third_new = _best_ejection(ranked, assignment, overloaded, second, vacated)
            if second_change + third_change <= allowance:
                _reassign(ranked, assignment, third, third_new)
                continue
            _reassign(ranked, assignment, second, second_old)
        _reassign(ranked, assignment, first, old)
    return count
