"""Check results against published values, and find how far the single-machine proofs reach.

``sweep`` solves every public instance that is on this machine. ``proofs`` solves ever larger bddt sets. ``longer``
checks that four times the time gives no weaker bound.
"""

import argparse
import os
import re
import sys
from collections import defaultdict
from statistics import mean

import shopbound as sb
from shopbound.data import catalogue
from shopbound.data.generators.recipes import generate_set
from shopbound.data.loading import expand, fetch
from shopbound.errors import InputError


def is_here(name: str) -> bool:
    try:
        fetch(name)
    except InputError:
        return False
    return True


def sweep(options: argparse.Namespace) -> int:
    os.environ["SHOPBOUND_OFFLINE"] = "1"
    names = [name for name in expand(options.names) if name in catalogue.published_bounds() and is_here(name)]
    families, contradictions = defaultdict(list), 0
    for name in names:
        result, (lower, upper) = sb.solve(name, time_limit=options.time_limit), catalogue.published_bounds()[name]
        wrong = (upper is not None and result.bound > upper) or (lower is not None and result.value < lower)
        contradictions += wrong
        print(name, result.value, result.bound, lower, upper, result.seconds, "WRONG" * wrong, file=sys.stderr)
        families[re.match(r"(wt|sch)\d+|[a-z_]+", name)[0].strip("_")].append(result)
    print("| Family | Instances | Proven | Worse than best known | Better | Mean excess | Mean gap |")
    print("|---" + "|--:" * 6 + "|")
    for family, results in families.items():
        pairs = [(result.value, result.best_known.upper) for result in results if result.best_known.upper is not None]
        proven = sum(result.status == "optimal" for result in results)
        worse, better = sum(value > best for value, best in pairs), sum(value < best for value, best in pairs)
        excess = mean([value / best - 1 for value, best in pairs if best] or [0])
        gap = mean(result.gap for result in results)
        print(f"| {family} | {len(results)} | {proven} | {worse} | {better} | {excess:.2%} | {gap:.2%} |")
    print(f"\n{len(names)} instances, {contradictions} contradictions of a published bound.")
    return contradictions > 0


def proofs(options: argparse.Namespace) -> int:
    print("| Jobs | Proven of 16 | Longest run, seconds |\n|--:|--:|--:|")
    for jobs in options.sizes:
        results = [sb.solve(instance, time_limit=30) for instance in generate_set("bddt", jobs=jobs)]
        proven = sum(result.status == "optimal" for result in results)
        print(f"| {jobs} | {proven} | {max(result.seconds for result in results):.1f} |", flush=True)
        if proven < len(results):
            break
    return 0


def longer(options: argparse.Namespace) -> int:
    print("| Instance | Bound in 30 s | In 120 s | Best known bound |\n|---|--:|--:|--:|")
    weaker = 0
    for name in options.names:
        short, long = (sb.bound(name, time_limit=seconds) for seconds in (30, 120))
        weaker += long.bound < short.bound
        print(f"| {name} | {short.bound} | {long.bound} | {long.best_known.lower} |", flush=True)
    return weaker > 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    command = commands.add_parser("sweep")
    command.add_argument("names", nargs="*", default=["*"], help="names or globs")
    command.add_argument("--time-limit", type=float, default=2)
    command.set_defaults(run=sweep)
    command = commands.add_parser("proofs")
    command.add_argument("sizes", nargs="*", type=int, default=[*range(6, 21), *range(30, 151, 10)])
    command.set_defaults(run=proofs)
    command = commands.add_parser("longer")
    command.add_argument("names", nargs="*", default=["ta22", "ta25", "ta42", "ta48", "dmu41", "dmu43"])
    command.set_defaults(run=longer)
    options = parser.parse_args()
    sys.exit(options.run(options))


if __name__ == "__main__":
    main()
