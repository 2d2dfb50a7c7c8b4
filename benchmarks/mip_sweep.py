"""Every MIP on tiny, badly scaled instances, against exact optima. It exits with 1 if any bound is false.

    python benchmarks/mip_sweep.py [--count 10000] [--solver highs] [--first 0] [--jobs 2]

Instance number n is the same on every run, so `--first n --count 1` repeats a failure.
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from oracles.sweeps.mips import FAULTS, run_case
from shopbound.models.idle import keep_child_between_runs


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"count": 10_000, "first": 0, "jobs": 2, "solver": "highs"}.items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    arguments = parser.parse_args()
    numbers, tally = range(arguments.first, arguments.first + arguments.count), Counter[tuple[str, str]]()
    with ProcessPoolExecutor(arguments.jobs, initializer=keep_child_between_runs) as pool:
        for rows in pool.map(partial(run_case, solver=arguments.solver), numbers, chunksize=10):
            for fault, method, ending, details in rows:
                tally.update((group, ending) for group in (fault, method, "all"))
                if ending.isupper() or ending == "failed" or arguments.count == 1:
                    print(ending, details, flush=True)
    endings = ["proven", "closed", "withheld", "withdrawn", "failed", "UNEXPLAINED", "FALSE"]
    print(
        f"| {arguments.count} instances on {arguments.solver} | {' | '.join(endings)} |\n|---|" + "--:|" * len(endings)
    )
    for group in [*FAULTS, *sorted({group for group, _ in tally} - {*FAULTS, "all"}), "all"]:
        print(f"| {group} | {' | '.join(str(tally[group, ending]) for ending in endings)} |")
    return int(tally["all", "FALSE"] + tally["all", "UNEXPLAINED"] > 0)


if __name__ == "__main__":
    sys.exit(main())
