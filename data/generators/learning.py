"""Recipes for the random shops on which learning-based papers train and test.

They follow Song et al. (2022), Wang et al. (2023) and Zhang et al. (2024), and draw from the same distributions as
those authors' programs, but not the same instances. A recipe's docstring is what ``shopbound list recipes`` shows.

Training sets run to millions of instances, for which Taillard's generator has too few states: 100,000 shops would
hold some twice. So these draw on the Mersenne Twister, and only on ``random()``, which no release of Python changes.
"""

from random import Random

from shopbound.data.generators.shop import check_size
from shopbound.jobs import Job
from shopbound.shop import Shop

# The sizes of the public test sets, as (jobs, machines).
SD_SIZES = ((10, 5), (20, 5), (15, 10), (20, 10), (30, 10), (40, 10))
L2S_SIZES = ((10, 10), (15, 10), (15, 15), (20, 10), (20, 15), (100, 20))

# Times run from 1 to these. L2S's program leaves out its upper limit of 99, and so do its test sets.
_SD1_LONGEST_TIME = 20
_SD2_LONGEST_TIME = 99
_L2S_LONGEST_TIME = 98
# In SD1, the range of a job's operations as shares of the machines, and of an operation's times as shares of its mean.
_SD1_LOW = 0.8
_SD1_HIGH = 1.2


def _stream(recipe: str, jobs: int, machines: int, seed: int) -> tuple[str, Random]:
    """The instance's name, and the random numbers that belong to it."""
    check_size(jobs, machines)
    name = f"{recipe}-{jobs}x{machines}-s{seed}"
    return name, Random(name)


def _between(random: Random, low: int, high: int) -> int:
    return low + int(random.random() * (high - low + 1))


def _shuffled_machines(random: Random, machines: int) -> list[int]:
    return sorted(range(1, machines + 1), key=lambda _: random.random())


def _flexible_operation(random: Random, machines: int, shortest: int, longest: int) -> dict[str, int]:
    """Its time by machine. Every number of eligible machines is equally likely."""
    eligible = _shuffled_machines(random, machines)[: _between(random, 1, machines)]
    return {f"M{machine}": _between(random, shortest, longest) for machine in sorted(eligible)}


def sd1(jobs: int = 10, machines: int = 5, seed: int = 0) -> Shop:
    """A flexible shop like those of SD1, with times from 1 to 20 that differ little between machines."""
    name, random = _stream("sd1", jobs, machines, seed)
    fewest = max(1, int(_SD1_LOW * machines))
    most = int(_SD1_HIGH * machines)
    drawn = []
    for _ in range(jobs):
        operation_count = _between(random, fewest, most)
        drawn.append(Job([_sd1_operation(random, machines) for _ in range(operation_count)]))
    return Shop(drawn, name=name)


def _sd1_operation(random: Random, machines: int) -> dict[str, int]:
    mean = _between(random, 1, _SD1_LONGEST_TIME)
    longest = min(_SD1_LONGEST_TIME, round(_SD1_HIGH * mean))
    return _flexible_operation(random, machines, round(_SD1_LOW * mean), longest)


def sd2(jobs: int = 10, machines: int = 5, seed: int = 0) -> Shop:
    """A flexible shop like those of SD2, with times from 1 to 99 that are unrelated between machines."""
    name, random = _stream("sd2", jobs, machines, seed)
    drawn = []
    for _ in range(jobs):
        drawn.append(Job([_flexible_operation(random, machines, 1, _SD2_LONGEST_TIME) for _ in range(machines)]))
    return Shop(drawn, name=name)


def l2s(jobs: int = 10, machines: int = 10, seed: int = 0) -> Shop:
    """A job shop like those of L2S, with random routes and times from 1 to 98."""
    name, random = _stream("l2s", jobs, machines, seed)
    drawn = []
    for _ in range(jobs):
        route = _shuffled_machines(random, machines)
        drawn.append(Job([{f"M{machine}": _between(random, 1, _L2S_LONGEST_TIME)} for machine in route]))
    return Shop(drawn, name=name)
