"""Schedules from the Lagrangian prices: a beam search that ranks partial schedules by their Lagrangian bound."""

from typing import NamedTuple

import numpy as np

from shopbound.flat.shop import FlatShop, Routes
from shopbound.objectives import Form
from shopbound.runtime.kernels import INFINITY, Array, copy, inlined, kernel, signed, subroutine, unsigned
from shopbound.runtime.progress import Progress


class Outlook(NamedTuple):
    """Both tables have a row per instant of the prices' grid, and the last row serves all later times."""

    price_until: Array  # [t, machine]
    to_go: Array  # [t, operation + its job]: the least price and cost of the job's rest, if it is ready at t
    grid: int


class Layer(NamedTuple):
    """Partial schedules with equally many operations, a row each. Operations are placed in order of start."""

    score: Array
    code: Array  # the same for two orders of the same placements
    now: Array
    next_operation: Array
    ready: Array
    free: Array
    size: Array


class Children(NamedTuple):
    """The best extensions so far, as a heap with the worst on top."""

    score: Array
    parent: Array
    option: Array
    size: Array
    seen: Array


class Placed(NamedTuple):
    """Options in the order in which they start, and where they leave the jobs and the machines."""

    options: list[int]
    ends: list[int]
    next_operation: Array
    ready: Array
    free: Array
    now: int


def place(flat: FlatShop, options: list[int]) -> Placed:
    routes = flat.routes
    jobs, machines = routes.job_of[flat.option_operation[options]], routes.option_machine[options].tolist()
    ready, free, ends, start = routes.release.tolist(), [0] * routes.machine_count, [], 0
    for job, machine, time in zip(jobs.tolist(), machines, routes.option_time[options].tolist(), strict=True):
        start = max(ready[job], free[machine])
        ready[job] = free[machine] = start + time
        ends.append(start + time)
    placed = np.bincount(jobs, minlength=len(ready)).astype(routes.job_start.dtype)
    return Placed(options, ends, routes.job_start[:-1] + placed, np.array(ready), np.array(free), start)


def beam_search(flat: FlatShop, outlook: Outlook, begun: Placed, width: int, progress: Progress) -> Placed | None:
    """The best completion of ``begun`` that the beam reaches; None if the time runs out."""
    layer, following = (
        Layer(
            score=np.zeros(width),
            code=np.zeros(width, np.int64),
            now=np.full(width, begun.now),
            next_operation=np.tile(begun.next_operation, (width, 1)),
            ready=np.tile(begun.ready, (width, 1)),
            free=np.tile(begun.free, (width, 1)),
            size=np.ones(1, np.int64),
        )
        for _ in range(2)
    )
    depths = flat.size - len(begun.options)
    parents, options = np.zeros((2, depths, width), np.int32)
    seen = np.zeros(1 << (16 * width).bit_length(), np.int64)
    for depth in range(depths):
        if depth % 16 == 0 and progress.finished:
            return None
        children = Children(following.score, parents[depth], options[depth], following.size, seen)
        _grow(flat.routes, flat.option_operation, outlook, layer, children, following)
        layer, following = following, layer

    member = min(range(layer.size[0]), key=lambda member: flat.value(layer.ready[member]))
    taken = []
    for depth in reversed(range(depths)):
        taken.append(int(options[depth, member]))
        member = parents[depth, member]
    return place(flat, begun.options + taken[::-1])


def new_outlook(flat: FlatShop, prices: Array, grid: int) -> Outlook:
    routes, costs = flat.routes, flat.costs
    price_until = np.cumsum(np.pad(prices, ((0, 0), (1, prices.shape[1] // 8))), axis=1)
    to_go = np.full((flat.size + len(flat.job_work), price_until.shape[1]), np.inf, np.float32)
    late = np.maximum(grid * np.arange(price_until.shape[1]) - costs.target[:, None], 0)
    finished = routes.job_start[1:] + np.arange(len(flat.job_work))
    to_go[finished] = costs.weight[:, None] * (late if costs.form == Form.SUM else late > 0)
    _fill_to_go(routes._replace(option_time=(routes.option_time + grid // 2) // grid), price_until, to_go)
    return Outlook(np.ascontiguousarray(price_until.T), np.ascontiguousarray(to_go.T), grid)


@kernel
def _fill_to_go(routes: Routes, price_until: Array, to_go: Array) -> None:
    for operation in range(len(routes.job_of) - 1, -1, -1):
        least, rest = (
            to_go[operation + routes.job_of[operation]],
            to_go[operation + routes.job_of[operation] + 1],
        )
        for option in range(routes.option_start[operation], routes.option_start[operation + 1]):
            paid, time = price_until[routes.option_machine[option]], routes.option_time[option]
            paid_until_end, after = paid[time:], rest[time:]
            for start in range(len(after)):
                price = paid_until_end[start] - paid[start] + after[start]
                least[start] = price if price < least[start] else least[start]
        cheapest = rest[-1]
        for start in range(len(least) - 1, -1, -1):
            cheapest = least[start] if least[start] < cheapest else cheapest
            least[start] = cheapest


@inlined
def _instant(outlook: Outlook, time: int) -> int:
    return unsigned(min(time if outlook.grid == 1 else time // outlook.grid, len(outlook.to_go) - 1))


@inlined
def _code_after(layer: Layer, member: int, option: int, start: int) -> int:
    mixed = (option * 1000003 + start + 1) * -7046029254386353131
    return layer.code[member] + (mixed ^ (mixed >> 29)) * -4658895280553007687


@subroutine
def _keep(children: Children, score: float, parent: int, option: int) -> None:
    count = children.size[0]
    if count < len(children.score):
        slot = count
        children.size[0] += 1
        while slot > 0 and children.score[(slot - 1) // 2] < score:
            slot = _pull(children, slot, (slot - 1) // 2)
    else:
        slot = 0
        while 2 * slot + 1 < count:
            worse = 2 * slot + 1
            worse += worse + 1 < count and children.score[worse + 1] > children.score[worse]
            if children.score[worse] <= score:
                break
            slot = _pull(children, slot, worse)
    children.score[slot], children.parent[slot], children.option[slot] = score, parent, option


@inlined
def _pull(children: Children, slot: int, source: int) -> int:
    children.score[slot], children.parent[slot] = children.score[source], children.parent[source]
    children.option[slot] = children.option[source]
    return source


@inlined
def _cost_of_waiting(routes: Routes, outlook: Outlook, layer: Layer, member: int, since: int, until: int) -> float:
    """What is lost if nothing starts in between: the price of idle machines, and the delay of ready jobs."""
    lost, later = 0.0, _instant(outlook, until)
    for machine, free in enumerate(layer.free[member]):
        if free < until:
            lost += (
                outlook.price_until[later, machine] - outlook.price_until[_instant(outlook, max(free, since)), machine]
            )
    for job, ready in enumerate(layer.ready[member]):
        operation = layer.next_operation[member, job]
        if ready < until and operation < routes.job_start[job + 1]:
            lost += (
                outlook.to_go[later, operation + job]
                - outlook.to_go[_instant(outlook, max(ready, since)), operation + job]
            )
    return lost


@inlined
def _branch(routes: Routes, outlook: Outlook, layer: Layer, member: int, children: Children) -> None:
    """Try each placement in order of its start, until waiting any longer costs too much."""
    now, score, fresh = layer.now[member], layer.score[member], True
    while children.size[0] < len(children.score) or score < children.score[0]:
        following, instant = INFINITY, _instant(outlook, now)
        for job, operation in enumerate(layer.next_operation[member]):
            if operation == routes.job_start[job + 1]:
                continue
            ready = layer.ready[member, job]
            if ready > now:
                following = min(following, ready)
                continue
            for option in range(signed(routes.option_start[operation]), routes.option_start[operation + 1]):
                machine = routes.option_machine[option]
                start = max(ready, layer.free[member, machine])
                if start > now:
                    following = min(following, start)
                elif start == now or fresh:
                    end = _instant(outlook, now + routes.option_time[option])
                    paid = outlook.price_until[end, machine] - outlook.price_until[instant, machine]
                    child = (
                        score + paid + outlook.to_go[end, operation + job + 1] - outlook.to_go[instant, operation + job]
                    )
                    if children.size[0] < len(children.score) or child < children.score[0]:
                        code = _code_after(layer, member, option, now)
                        slot = (code >> 20) & (len(children.seen) - 1)
                        if children.seen[slot] != code:
                            children.seen[slot] = code
                            _keep(children, child, member, option)
        if following == INFINITY:
            return
        score += _cost_of_waiting(routes, outlook, layer, member, now, following)
        now, fresh = following, False


@kernel
def _grow(
    routes: Routes, operation_of: Array, outlook: Outlook, layer: Layer, children: Children, following: Layer
) -> None:
    children.size[0] = 0
    for member in range(layer.size[0]):
        _branch(routes, outlook, layer, member, children)
    for child in range(children.size[0]):
        parent, option = children.parent[child], children.option[child]
        job, machine = routes.job_of[operation_of[option]], routes.option_machine[option]
        copy(layer.next_operation[parent], following.next_operation[child])
        copy(layer.ready[parent], following.ready[child])
        copy(layer.free[parent], following.free[child])
        start = following.now[child] = max(layer.now[parent], layer.ready[parent, job], layer.free[parent, machine])
        following.code[child] = _code_after(layer, parent, option, start)
        following.next_operation[child, job] += 1
        following.ready[child, job] = following.free[child, machine] = start + routes.option_time[option]
