"""The rows that side constraints add to any of the shop models: precedences, transport, waits, dates and setups."""

from collections.abc import Callable, Iterable
from itertools import pairwise, permutations, product
from typing import Any, Protocol

import pyomo.environ as pyo

from shopbound.flat.changeovers import changeovers_of
from shopbound.flat.constrained import flatten_constrained
from shopbound.flat.reduction import Key
from shopbound.models.formulation import Values, split_rival
from shopbound.schedule import Row
from shopbound.shop import Shop


class Sequenced(Protocol):
    """The parts of a ``ShopFormulation`` that these rows are made of."""

    instance: Shop
    model: Any
    parts: Any
    times: dict[Key, dict[str, int]]
    users: dict[str, list[Key]]

    constrain: Callable[[Iterable[Any] | None, Callable[..., Any]], None]
    runs_on: Callable[[Key, str], Any]
    goes_first: Callable[[Key, Key, str], Any]
    overrun: Callable[[Key, Key], int]


def add_constraints(built: Sequenced) -> None:
    """Add the rows for every side constraint that the shop has."""
    _add_precedences(built)
    _add_job_precedences(built)
    _add_dates(built)
    _add_setups(built)


def _add(built: Sequenced, index: list[Any], rule: Any) -> None:
    if index:
        built.constrain(index, rule)


def _add_precedences(built: Sequenced) -> None:
    """Within a job, with the transport and the waits between its operations."""
    shop = built.instance
    jobs = {job.name: job for job in shop.jobs}
    arcs = [(job.name, a, b) for job in shop.jobs for a, b in job.arcs]

    def least(job: str, n: int) -> int:
        return jobs[job].operations[n - 1].min_wait

    def most(job: str, n: int) -> int | None:
        return 0 if shop.no_wait else jobs[job].operations[n - 1].max_wait

    ways = {
        (job, a, b): {pair: shop.transport_time(*pair) for pair in product(built.times[job, a], built.times[job, b])}
        for job, a, b in arcs
    }

    def precedence(m: Any, job: str, a: int, b: int) -> Any:
        """s(b) ≥ end(a) + the least transport + min_wait(b)"""
        return m.start[job, b] >= m.end[job, a] + min(ways[job, a, b].values()) + least(job, b)

    def maximum_wait(m: Any, job: str, a: int, b: int) -> Any:
        """s(b) ≤ end(a) + the longest transport + max_wait(b)"""
        return m.start[job, b] <= m.end[job, a] + max(ways[job, a, b].values()) + most(job, b)

    def transport(m: Any, job: str, a: int, b: int, k: str, q: str) -> Any:
        """s(b) ≥ end(a) + t(k,q) (x(a,k) + x(b,q) − 1) + min_wait(b)"""
        both = built.runs_on((job, a), k) + built.runs_on((job, b), q) - 1
        return m.start[job, b] >= m.end[job, a] + ways[job, a, b][k, q] * both + least(job, b)

    def wait_after_transport(m: Any, job: str, a: int, b: int, k: str, q: str) -> Any:
        """s(b) ≤ end(a) + t(k,q) + M (2 − x(a,k) − x(b,q)) + max_wait(b)"""
        way = ways[job, a, b]
        elsewhere = 2 - built.runs_on((job, a), k) - built.runs_on((job, b), q)
        return m.start[job, b] <= m.end[job, a] + way[k, q] + max(way.values()) * elsewhere + most(job, b)

    def says_more_than_job_order(job: str, a: int, b: int) -> bool:
        return jobs[job].order != "chain" or bool(least(job, b)) or any(ways[job, a, b].values())

    limited = [arc for arc in arcs if most(arc[0], arc[2]) is not None]
    longer = [(*arc, *pair) for arc in arcs for pair, t in ways[arc].items() if t > min(ways[arc].values())]
    shorter = [(*arc, *pair) for arc in limited for pair, t in ways[arc].items() if t < max(ways[arc].values())]
    _add(built, [arc for arc in arcs if says_more_than_job_order(*arc)], precedence)
    _add(built, limited, maximum_wait)
    _add(built, longer, transport)
    _add(built, shorter, wait_after_transport)


def _add_job_precedences(built: Sequenced) -> None:
    jobs = {job.name: job for job in built.instance.jobs}

    def after_job(m: Any, job: str, n: int, other: str, last: int) -> Any:
        """s(b) ≥ end(a), for b in a job that comes after that of a"""
        return m.start[job, n] >= m.end[other, last]

    following = []
    for job in jobs.values():
        for other in job.after:
            following += [(job.name, n, other, last) for n in job.firsts for last in jobs[other].lasts]
    _add(built, following, after_job)


def _add_dates(built: Sequenced) -> None:
    jobs = {job.name: job for job in built.instance.jobs}
    operations = {(job, n): jobs[job].operations[n - 1] for job, n in built.times}

    def earliest_start(m: Any, *a: Any) -> Any:
        """s(a) ≥ earliest_start(a)"""
        return m.start[a] >= operations[a].earliest_start

    def latest_start(m: Any, *a: Any) -> Any:
        """s(a) ≤ latest_start(a)"""
        return m.start[a] <= operations[a].latest_start

    def deadline(m: Any, job: str, n: int) -> Any:
        """end(a) ≤ the deadline of its job"""
        return m.end[job, n] <= jobs[job].deadline

    _add(built, [key for key, one in operations.items() if one.earliest_start], earliest_start)
    _add(built, [key for key, one in operations.items() if one.latest_start is not None], latest_start)
    _add(built, [(name, n) for name, job in jobs.items() if job.deadline is not None for n in job.lasts], deadline)


def _add_setups(built: Sequenced) -> None:
    """Setups hold between direct neighbours. Only under the triangle inequality do they hold between any two."""
    shop = built.instance
    model = built.model
    jobs = {job.name: job for job in shop.jobs}
    is_direct = {
        shop.machines[k]: one.obeys_triangle_inequality for k, one in changeovers_of(flatten_constrained(shop)).items()
    }

    def family(key: Key) -> Any:
        job = jobs[key[0]]
        return job.family_of(job.operations[key[1] - 1])

    def setup(a: Key | None, b: Key, machine: str) -> int:
        return shop.setup_tables[machine].between(None if a is None else family(a), family(b))

    def apart(m: Any, rival: Any, unless: Any) -> Any:
        a, b, k = split_rival(rival)
        return m.start[b] >= m.end[a] + setup(a, b, k) - (built.overrun(a, b) + setup(a, b, k)) * unless

    def setup_between(m: Any, *rival: Any) -> Any:
        """s(b) ≥ end(a) + setup(a,b,k) − M (3 − y(a,b) − x(a,k) − x(b,k))"""
        a, b, k = split_rival(rival)
        return apart(m, rival, 3 - built.goes_first(a, b, k) - built.runs_on(a, k) - built.runs_on(b, k))

    def initial_setup(m: Any, job: str, n: int, k: str) -> Any:
        """s(a) ≥ initial(a,k) x(a,k), or first(a,k) in its place"""
        needs_it = built.runs_on((job, n), k) if is_direct[k] else m.first[job, n, k]
        return m.start[job, n] >= setup(None, (job, n), k) * needs_it

    def setup_before_successor(m: Any, *rival: Any) -> Any:
        """s(b) ≥ end(a) + setup(a,b,k) − M (1 − follows(a,b,k))"""
        return apart(m, rival, 1 - m.follows[rival])

    def one_predecessor(m: Any, job: str, n: int, k: str) -> Any:
        """first(b,k) + Σ_a follows(a,b,k) = x(b,k)"""
        others = sum(m.follows[*a, job, n, k] for a in built.users[k] if a != (job, n))
        return m.first[job, n, k] + others == built.runs_on((job, n), k)

    def one_successor(m: Any, job: str, n: int, k: str) -> Any:
        """Σ_b follows(a,b,k) ≤ x(a,k)"""
        return sum(m.follows[job, n, *b, k] for b in built.users[k] if b != (job, n)) <= built.runs_on((job, n), k)

    def one_first(m: Any, k: str) -> Any:
        """Σ_a first(a,k) ≤ 1"""
        return sum(m.first[*a, k] for a in built.users[k]) <= 1

    pairs = [(*a, *b, k) for k in is_direct for a, b in permutations(built.users[k], 2)]
    options = [(*a, k) for k in is_direct for a in built.users[k]]
    _add(built, [pair for pair in pairs if is_direct[pair[4]] and setup(pair[:2], pair[2:4], pair[4])], setup_between)
    chained = [option for option in options if not is_direct[option[2]]]
    if chained:
        model.first = pyo.Var(chained, domain=pyo.Binary)
        model.follows = pyo.Var([pair for pair in pairs if not is_direct[pair[4]]], domain=pyo.Binary)
        _add(built, list(model.follows), setup_before_successor)
        _add(built, chained, one_predecessor)
        _add(built, [option for option in chained if len(built.users[option[2]]) > 1], one_successor)
        _add(built, [k for k, direct in is_direct.items() if not direct], one_first)
    _add(built, [option for option in options if setup(None, option[:2], option[2])], initial_setup)


def successor_values(built: Sequenced, rows: dict[Key, Row]) -> Values:
    """The values of ``first`` and ``follows`` in a schedule."""
    model = built.parts
    chosen = set()
    for machine, keys in built.users.items():
        order = sorted((key for key in keys if rows[key].machine == machine), key=lambda key: rows[key].start)
        chosen |= {(*a, *b, machine) for a, b in pairwise([(), *order])}
    for part in ("first", "follows"):
        for index, variable in getattr(model, part, {}).items():
            yield variable, index in chosen
