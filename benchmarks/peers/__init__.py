"""The peers: other solvers, which get the same instances, time and cores as shopbound.

Each module here has a function ``solve(instance, seconds, workers)``, which returns an ``Answer``. They take the
instance and the schedule from shopbound, and none of its engines.
"""

import time
from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

import shopbound as sb
from measures import Run
from shopbound.instance import Instance


class Answer(NamedTuple):
    """A peer's best schedule, which is not yet checked, and its bound."""

    schedule: sb.Schedule | list[tuple] | None
    bound: int


def is_plain_makespan(instance: Instance) -> bool:
    """Whether it is a job shop or a flexible job shop, under the makespan and with no side constraint."""
    return isinstance(instance, sb.Shop) and instance.is_plain and instance.objective == "makespan"


class Peer(NamedTuple):
    """A solver that is either a module of this package, or ``shopbound solve`` with some flags."""

    key: str  # its name in ``--peers``
    label: str  # its name in tables
    module: str | None = None
    flags: tuple[str, ...] = ()
    applies: Callable[[Instance], bool] = lambda _instance: True


PYJOBSHOP = Peer("pyjobshop", "PyJobShop", "pyjobshop_defaults")
TUNED = Peer("tuned", "Tuned CP-SAT", "tuned_shop", applies=is_plain_makespan)
CIRCUIT = Peer("cpsat", "CP-SAT circuit", flags=("--method", "cpsat"))
CPSAT = Peer("cpsat", "The method cpsat", flags=("--method", "cpsat"))
JSRA = Peer("jsra", "Plain JSRA on HiGHS", flags=("--method", "jsra", "--set", "tighten=false", "--warm-start", "none"))
KEYS = (TUNED.key, PYJOBSHOP.key, CPSAT.key, JSRA.key)


def run_peer(module: str, instance: Instance, seconds: float, workers: int) -> Run:
    """Run a peer in this process. Its time includes building its model, but not our check of its schedule."""
    solve = import_module(f"peers.{module}").solve
    began = time.perf_counter()
    answer = solve(instance, seconds, workers)
    taken = time.perf_counter() - began
    value = None if answer.schedule is None else float(sb.verify(instance, answer.schedule))
    return Run(value, answer.bound, taken)
