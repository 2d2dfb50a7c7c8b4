"""``auto``, ``cpsat`` and ``bound`` on tiny instances, against brute force. It exits with 1 if any verdict is false.

    python benchmarks/verdict_sweep.py [--count 34000] [--first 0] [--jobs 2] [--rules no-wait,transport]

The shops take no side constraint, each one alone and each pair in turn, with every objective, one to four jobs, and
numbers from 1 to the limit. `--rules` names the constraints instead. Every fifth shop has a shape with engines of its
own; `--rules shapes` draws only those. Each engine also runs by itself, from the first schedule. Instance number n is
the same on every run, so `--first n --count 1` repeats a failure.
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from oracles.sweeps.verdicts import run_case

ENDINGS = ["proven", "open", "withheld", "withdrawn", "beats brute force", "FALSE", "FAILED"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"count": 34_000, "first": 0, "step": 1, "jobs": 2, "rules": ""}.items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    arguments, tally = parser.parse_args(), Counter[tuple[str, str]]()
    numbers = range(arguments.first, arguments.first + arguments.count * arguments.step, arguments.step)
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for done, rows in enumerate(pool.map(partial(run_case, only=arguments.rules), numbers, chunksize=10)):
            if done % 1000 == 0:
                print(done, {ending: tally["all", ending] for ending in ENDINGS}, file=sys.stderr)
            for groups, ending, details in rows:
                tally.update((group, ending) for group in (*groups, "all"))
                is_expected = ending == "proven" or (ending == "open" and "single engines" in groups)
                if not is_expected or arguments.count == 1:
                    print(ending, details, flush=True)
    print(f"| Runs | {' | '.join(ENDINGS)} |\n|---|" + "--:|" * len(ENDINGS))
    for group in [*sorted({group for group, _ in tally} - {"all"}), "all"]:
        print(f"| {group} | {' | '.join(f'{tally[group, ending]:,}' for ending in ENDINGS)} |")
    return int(tally["all", "FALSE"] + tally["all", "FAILED"] > 0)


if __name__ == "__main__":
    sys.exit(main())
