"""Which operations compete for a machine, and which of those pairs the prover's windows have settled."""

from collections import defaultdict
from itertools import combinations

from shopbound.flat.reduction import Key, Windows
from shopbound.jobs import CHAIN
from shopbound.shop import Shop

Rival = tuple[str, int, str, int, str]  # two operations, and a machine that both may occupy


class Competition:
    """Each operation's ``times``, each machine's ``users``, and the pairs whose order is ``open`` or ``settled``."""

    def __init__(self, shop: Shop, windows: Windows | None) -> None:
        self.windows = windows or {}
        self.times: dict[Key, dict[str, int]] = {}
        self.users: dict[str, list[Key]] = defaultdict(list)
        for job in shop.jobs:
            for number, times in enumerate(job.operations, 1):
                key = job.name, number
                self.times[key] = {k: time for k, time in times.items() if k in self.windows.get(key, times)}
                for machine, time in self.times[key].items():
                    if time:  # a zero-length operation occupies no machine
                        self.users[machine].append(key)
        self.open: list[Rival] = []
        self.settled: list[Rival] = []  # if both run there, the first goes first
        chains = {job.name for job in shop.jobs if job.order == CHAIN}
        for machine, keys in self.users.items():
            for a, b in combinations(keys, 2):
                if a[0] == b[0] and a[0] in chains and machine not in shop.setup_tables:
                    continue
                if not self._may_precede(b, a, machine):
                    self.settled.append((*a, *b, machine))
                elif not self._may_precede(a, b, machine):
                    self.settled.append((*b, *a, machine))
                else:
                    self.open.append((*a, *b, machine))

    def _may_precede(self, a: Key, b: Key, machine: str) -> bool:
        if a not in self.windows or b not in self.windows:
            return True
        work = self.times[a][machine] + self.times[b][machine]
        return self.windows[a][machine][0] + work <= self.windows[b][machine][1]
