"""The prover against CP-SAT, on shops that are too large to count. It exits with 1 if they ever disagree.

python benchmarks/prover_sweep.py [--count 1400] [--first 0]
"""

import argparse
import sys

from oracles.sweeps.prover import agrees


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1400)
    parser.add_argument("--first", type=int, default=0)
    options = parser.parse_args()
    differing = [number for number in range(options.first, options.first + options.count) if not agrees(number)]
    print(f"{options.count} shops, and they disagree on {differing or 'none'}")
    return int(bool(differing))


if __name__ == "__main__":
    sys.exit(main())
