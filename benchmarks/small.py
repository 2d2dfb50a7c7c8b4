"""The panel ``small``: how many random instances ``sb.solve`` proves in a second, beside a tuned CP-SAT model.

Both solvers get the same instances and the same cap on each, in this process. A run that reaches the cap counts with
its time and without a proof. Our time is that of the whole call, with the check of the schedule. The peer's is that of
building and solving its model.
"""

import argparse
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import ceil, inf
from typing import NamedTuple

import shopbound as sb
from measures import Run, or_inf
from peers import TUNED, run_peer
from shopbound.instance import Instance
from tables import FAILED, section, show_progress, shown, table, verdict, workers_text
from warm import warm_run

_SEEDS_APART = 100_000  # so that each ``--seed`` draws other instances
_WARM_UP_SECONDS = 0.2


class Family(NamedTuple):
    name: str
    draw: Callable[[int], Instance]  # from a seed
    peer: str  # a module of ``peers``
    count: int
    cap: float  # seconds for one instance
    target: float  # the least ratio of our proofs in a second to the peer's, with one worker


def job_shops(size: int) -> Callable[[int], Instance]:
    return lambda seed: sb.generate("taillard", jobs=size, machines=size, seed=seed)


def flexible_shops(flexibility: int) -> Callable[[int], Instance]:
    """An operation can run on about ``flexibility`` per cent of the machines."""
    draw = partial(sb.generate, "melo", jobs=10, machines=5, flexibility=flexibility)
    return lambda seed: replace(draw(seed=seed), objective="makespan")


def one_machine(seed: int) -> Instance:
    return sb.generate("bddt", jobs=12, seed=seed)


def cyclic_shop(seed: int) -> Instance:
    """Of height 1 or 2, by turns."""
    return sb.generate("cyclic", jobs=6, machines=6, seed=seed, height=1 + seed % 2)


FAMILIES = [
    Family("Job shops, 6 × 6", job_shops(6), "tuned_shop", count=1000, cap=5, target=2),
    Family("Job shops, 10 × 10", job_shops(10), "tuned_shop", count=100, cap=5, target=9),
    Family("Job shops, 15 × 15", job_shops(15), "tuned_shop", count=8, cap=15, target=25),
    Family("Flexible shops, 10 × 5, flexibility 20", flexible_shops(20), "tuned_shop", count=100, cap=2, target=1),
    Family("Flexible shops, 10 × 5, flexibility 50", flexible_shops(50), "tuned_shop", count=8, cap=3, target=1),
    Family("One machine, 12 jobs", one_machine, "tuned_machine", count=6, cap=8, target=1),
    Family("Cyclic shops, 6 × 6", cyclic_shop, "tuned_cyclic", count=200, cap=5, target=1),
]


def proofs_in_a_second(runs: list[Run]) -> float:
    return sum(run.is_proven for run in runs) / sum(run.seconds for run in runs)


def contradict(ours: Run, peer: Run) -> bool:
    """Whether one's bound is above the other's value. So two proven values that differ contradict each other.

    The peer of a cyclic shop knows only whole periods, so our figures are rounded up.
    """
    our_value = inf if ours.value is None else ceil(ours.value)
    return ceil(ours.bound or 0) > or_inf(peer.value) or (peer.bound or 0) > our_value


def _rate_cells(runs: list[Run]) -> list[object]:
    if any(run.failed for run in runs):
        return [FAILED, ""]
    return [sum(run.is_proven for run in runs), _three_digits(proofs_in_a_second(runs))]


def _three_digits(figure: float) -> str:
    return f"{figure:,.0f}" if figure >= 100 else f"{figure:.3g}"


def _ratio_cells(family: Family, ours: list[Run], theirs: list[Run], workers: int) -> list[str]:
    """The ratio, and the target. A peer that proved nothing is given one proof, which makes the ratio a lower limit."""
    if any(run.failed for run in ours):
        return ["", ""]
    proofs = sum(run.is_proven for run in theirs)
    ratio = proofs_in_a_second(ours) * sum(run.seconds for run in theirs) / max(proofs, 1)
    shown_ratio = _three_digits(ratio) if proofs else f"over {_three_digits(ratio)}"
    target = f"≥ {family.target}: {verdict(is_met=ratio >= family.target)}" if workers == 1 else ""
    return [shown_ratio, target]


def _agreement_cell(instances: list[Instance], ours: list[Run], theirs: list[Run]) -> str:
    contradictions = 0
    for instance, our_run, their_run in zip(instances, ours, theirs, strict=True):
        if contradict(our_run, their_run):
            contradictions += 1
            show_progress(f"{instance.name}: our value and bound are {our_run[:2]}, and the peer's {their_run[:2]}")
    return f"{FAILED} on {contradictions}" if contradictions else "yes"


def _family_cells(family: Family, options: argparse.Namespace) -> list[object]:
    cap = min(family.cap, options.time_limit)
    count = ceil(options.share * family.count)
    first_seed = options.seed * _SEEDS_APART
    *instances, spare = [family.draw(seed) for seed in range(first_seed, first_seed + count + 1)]

    warm_run(spare, time_limit=_WARM_UP_SECONDS, workers=options.workers)
    ours = [warm_run(instance, time_limit=cap, workers=options.workers) for instance in instances]
    cells = [family.name, count, f"{cap:g}", *_rate_cells(ours)]
    if TUNED.key not in options.peers:
        return [*cells, "not run", "", "", "", ""]

    run_peer(family.peer, spare, _WARM_UP_SECONDS, options.workers)
    theirs = [run_peer(family.peer, instance, cap, options.workers) for instance in instances]
    cells += _rate_cells(theirs)
    cells += _ratio_cells(family, ours, theirs, options.workers)
    return [*cells, _agreement_cell(instances, ours, theirs)]


def measure(options: argparse.Namespace) -> str:
    header = ["Family", "Instances", "Cap, seconds", "Proven", "In a second"]
    header += [f"{TUNED.label}: proven", "In a second", "Ratio", "Target", "They agree"]
    rows = (_family_cells(family, options) for family in FAMILIES if re.search(options.only, family.name))
    note = "On cyclic shops, the peer proves only the shortest whole period, which is the optimum rounded up."
    return section(f"small, {workers_text(options.workers)}", table(header, shown(rows)), note)
