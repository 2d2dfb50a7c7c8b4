"""The answers to "why", softened plans and replans on tiny shops, against brute force. It exits with 1 on a fault.

python benchmarks/planning_sweep.py [--count 600] [--first 0]
"""

import argparse
import sys
import traceback
import warnings
from collections import Counter

from oracles.sweeps.planning import CHECKS


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"count": 600, "first": 0}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    arguments, tally = parser.parse_args(), Counter[tuple[str, str]]()
    warnings.simplefilter("ignore")
    for number in range(arguments.first, arguments.first + arguments.count):
        for check in CHECKS:
            try:
                tally[check.__name__, check(number)] += 1
            except Exception as error:
                tally[check.__name__, "FAULT"] += 1
                print(check.__name__, number, repr(error), traceback.extract_tb(error.__traceback__)[-1], flush=True)
    print("\n".join(f"| {name} | {ending} | {count} |" for (name, ending), count in sorted(tally.items())))
    return int(any(ending == "FAULT" for _, ending in tally))


if __name__ == "__main__":
    sys.exit(main())
