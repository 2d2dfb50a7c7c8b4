"""The bound with setups on tiny plants, against brute force. It exits with 1 if the bound ever passes the optimum.

    python benchmarks/decomposition_sweep.py [--count 10000] [--first 0]

Each plant has setups, most of which break the triangle inequality, and up to three more constraints. It is bounded as
``auto`` would, and also on a grid and to a horizon that are drawn at random, with a look at the bound every few rounds.
"""

import argparse
import sys
from collections import Counter

from oracles.sweeps.decomposition import run_case


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0)
    arguments, tally = parser.parse_args(), Counter[str]()
    for number in range(arguments.first, arguments.first + arguments.count):
        tally.update(findings := run_case(number))
        if "FALSE" in findings:
            print("FALSE", number, flush=True)
    print(dict(tally))
    return int(tally["FALSE"] > 0)


if __name__ == "__main__":
    sys.exit(main())
