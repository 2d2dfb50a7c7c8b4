"""Check results against published values, and find how far the single-machine proofs reach.

``sweep`` solves every public instance that is on this machine, and ``listed`` those of a table with the columns
instance, flags, lower and upper. ``proofs`` solves ever larger bddt sets. ``longer`` checks that four times the time
gives no weaker bound.
"""

import argparse
import csv
import os
import re
import sys
from collections import defaultdict
from pathlib import Path
from statistics import mean
from typing import NamedTuple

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


class Case(NamedTuple):
    family: str
    source: str
    constraints: dict[str, int | bool]
    lower: int | None
    upper: int | None


def sweep(options: argparse.Namespace) -> int:
    os.environ["SHOPBOUND_OFFLINE"] = "1"
    published = catalogue.published_bounds()
    cases = [
        Case(re.match(r"(wt|sch)\d+|\w+-pfsp|[a-z_]+", name)[0].strip("_"), name, {}, *published[name])
        for name in expand(options.names)
        if name in published and is_here(name)
    ]
    return check(cases, options.time_limit)


def listed(options: argparse.Namespace) -> int:
    cases = []
    for row in csv.DictReader(options.table.read_text().splitlines()):
        beside = options.table.with_name(row["instance"])
        if beside.exists() or is_here(row["instance"]):
            flag, _, count = row["flags"].partition(" ")
            constraints = {flag[2:].replace("-", "_"): int(count) if count else True} if flag else {}
            source = str(beside) if beside.exists() else row["instance"]
            cases.append(Case(flag or "files", source, constraints, int(row["lower"]), int(row["upper"])))
    return check(cases, options.time_limit)


def check(cases: list[Case], seconds: float) -> int:
    families, contradictions = defaultdict(list), 0
    for family, source, constraints, lower, upper in cases:
        result = sb.solve(sb.load(source, **constraints), time_limit=seconds)
        wrong = (upper is not None and result.bound > upper) or (lower is not None and result.value < lower)
        contradictions += wrong
        print(
            source,
            constraints,
            result.value,
            result.bound,
            lower,
            upper,
            result.seconds,
            "WRONG" * wrong,
            file=sys.stderr,
        )
        families[family].append((result, upper))
    print("| Family | Instances | Proven | Worse than best known | Better | Mean excess | Mean gap |")
    print("|---" + "|--:" * 6 + "|")
    for family, runs in families.items():
        pairs = [(result.value, upper) for result, upper in runs if upper is not None]
        proven = sum(result.status == "optimal" for result, _ in runs)
        worse, better = sum(value > best for value, best in pairs), sum(value < best for value, best in pairs)
        excess = mean([value / best - 1 for value, best in pairs if best] or [0])
        gap = mean(result.gap for result, _ in runs)
        print(f"| {family} | {len(runs)} | {proven} | {worse} | {better} | {excess:.2%} | {gap:.2%} |")
    print(f"\n{len(cases)} instances, {contradictions} contradictions of a published bound.")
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
    print("| Instance | Bound in 30 s | In 120 s | Published bound |\n|---|--:|--:|--:|")
    weaker = 0
    for name in options.names:
        short, long = (sb.bound(name, time_limit=seconds) for seconds in (30, 120))
        weaker += long.bound < short.bound
        print(f"| {name} | {short.bound} | {long.bound} | {long.published.lower} |", flush=True)
    return weaker > 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    command = commands.add_parser("sweep")
    command.add_argument("names", nargs="*", default=["*"], help="names or globs")
    command.add_argument("--time-limit", type=float, default=2)
    command.set_defaults(run=sweep)
    command = commands.add_parser("listed")
    command.add_argument("table", type=Path)
    command.add_argument("--time-limit", type=float, default=2)
    command.set_defaults(run=listed)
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
