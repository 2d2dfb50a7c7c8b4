"""Proofs through a store under seeded faults, and damaged stores. It exits with 1 on any failure.

python benchmarks/lasting_sweep.py [--count 2000] [--damaged 700] [--whole 30] [--killed 4] [--first 0] [--plant FAULT]
"""

import argparse
import sys
import traceback
from collections import Counter
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path

from oracles.sweeps.damaged_stores import outcome_of_damage
from oracles.sweeps.killed_runs import killed_runs
from oracles.sweeps.lasting import too_rare, trial
from oracles.sweeps.planted_faults import PLANTED
from oracles.sweeps.whole_runs import whole_runs


def sweep(name: str, seeds: range, play: Callable[[int], Counter[str]]) -> Counter[str]:
    """Play each seed, and print the sum of the counts."""
    counts = Counter(failures=0)
    for seed in seeds:
        try:
            counts.update(play(seed))
        except Exception:
            counts["failures"] += 1
            print(f"{name}, seed {seed}:\n{traceback.format_exc(limit=-3)}", flush=True)
    print(f"{name}: " + ", ".join(f"{count:,} {event}" for event, count in counts.items()), flush=True)
    return counts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=2000, help="the trials under faults")
    parser.add_argument("--damaged", type=int, default=700, help="the damaged stores")
    parser.add_argument("--whole", type=int, default=30, help="the cases of whole runs, with threads and a cluster")
    parser.add_argument("--killed", type=int, default=4, help="the cases with real processes and kill -9")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--plant", choices=PLANTED, help="a fault to plant, which should make trials fail")
    options = parser.parse_args()
    first = options.first
    sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
    with PLANTED[options.plant] if options.plant else nullcontext():
        faults = sweep("faults", range(first, first + options.count), trial)
    damage = sweep("damage", range(first, first + options.damaged), lambda seed: Counter([outcome_of_damage(seed)]))
    whole = sweep("whole runs", range(first, first + options.whole), whole_runs)
    kills = sweep("processes", range(first, first + options.killed), killed_runs)
    missed = too_rare(faults)
    if missed:
        print(f"too rare for the trials to mean much: {', '.join(missed)}")
    return int(bool(missed) or any(counts["failures"] for counts in (faults, damage, whole, kills)))


if __name__ == "__main__":
    sys.exit(main())
