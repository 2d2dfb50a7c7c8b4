"""Many short runs through a store, against one run that is as long as all of them together.

Each run is a call of ``sb.bound`` with one worker. The script fails if the short runs end too far below the long one.
"""

import argparse
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import shopbound as sb
from tables import section, show_progress, table, verdict

# The short runs may end so far below the long one.
_TOLERANCE = 3


class Outcome(NamedTuple):
    """The bounds on one instance."""

    after_each_run: list[int]
    of_one_run: int

    @property
    def difference(self) -> int:
        """By how much the short runs end above the long one."""
        return self.after_each_run[-1] - self.of_one_run


def measure(name: str, options: argparse.Namespace) -> Outcome:
    """Make the short runs on an instance, and then the long one."""
    prove = partial(sb.bound, sb.load(name), workers=1, seed=options.seed)
    bounds = []
    with tempfile.TemporaryDirectory() as folder:
        for number in range(1, options.runs + 1):
            result = prove(time_limit=options.time_limit, store=Path(folder, "bounds.db"))
            bounds.append(result.bound)
            show_progress(f"{name}, run {number}: {result.bound}  {result.statistics.get('proof', '')}")
    return Outcome(bounds, prove(time_limit=options.runs * options.time_limit).bound)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instances", nargs="*", default=["ta21", "dmu41", "mk10"])
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--time-limit", type=float, default=10, help="of each short run")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--at-once", type=int, default=2, help="how many instances run at the same time")
    options = parser.parse_args()

    with ProcessPoolExecutor(options.at_once, mp_context=get_context("spawn")) as pool:
        outcomes = list(pool.map(partial(measure, options=options), options.instances))

    long_run = f"One run of {options.runs * options.time_limit:g} s"
    header = ["Instance", "The bound after each run", long_run, "Difference", f"At most {_TOLERANCE} below"]
    rows = []
    for name, outcome in zip(options.instances, outcomes, strict=True):
        bounds = ", ".join(map(str, outcome.after_each_run))
        is_met = outcome.difference >= -_TOLERANCE
        rows.append([name, bounds, outcome.of_one_run, f"{outcome.difference:+}", verdict(is_met=is_met)])
    title = f"{options.runs} runs of {options.time_limit:g} s through a store, one worker"
    print(section(title, table(header, rows, text_columns=2)), end="")
    sys.exit(any(outcome.difference < -_TOLERANCE for outcome in outcomes))


if __name__ == "__main__":
    main()
