"""Make our own references for the named sets, keep them in ``records/sets/``, and print the manual's table.

``solve`` runs ``auto`` on each instance through a store, so that it can be stopped and resumed. ``take`` only reads the
runs that a store has. Both check every schedule again, and keep a value or a bound only if it is better than the kept
one. ``table`` prints what is kept.
"""

import argparse
import csv
import fnmatch
import io
import sys
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import shopbound as sb
from shopbound.data import records
from shopbound.data.files import write_atomically
from shopbound.data.records import FINGERPRINT_DIGITS, Record
from shopbound.data.sets.named import NamedSet, named_set, set_names
from shopbound.instance import fingerprint
from shopbound.runners.cli import listings

# The work for one instance. It takes up to about two seconds, but for the largest job shops.
JOB_SHOP_ITERATIONS = 800_000
FLEXIBLE_ITERATIONS = 250_000
LARGE_FLEXIBLE_ITERATIONS = 150_000
# A flexible shop is large from so many jobs on.
LARGE_JOB_COUNT = 30
# No run reaches this limit, so the iterations and the seed fix its result.
TIME_LIMIT = 3600
# What fills up the order of an instance that has fewer operations than another.
PADDING = -1


class Contradiction(Exception):
    """Figures that cannot all be true, or too few of them. Nothing of that set is written."""


class Solved(NamedTuple):
    """An instance's record, and the schedule that has its value."""

    record: Record
    order: np.ndarray  # the job at each step
    machines: np.ndarray | None  # the machine's position at each step. They are kept only for flexible shops


def default_iterations(shop: sb.Shop) -> int:
    if not shop.flexible:
        return JOB_SHOP_ITERATIONS
    return LARGE_FLEXIBLE_ITERATIONS if len(shop.jobs) >= LARGE_JOB_COUNT else FLEXIBLE_ITERATIONS


def checked(shop: sb.Shop, schedule: sb.Schedule, bound: int, bound_source: str) -> Solved:
    """The schedule as it will be kept. Its value is the checker's, for what the kept order gives."""
    sb.verify(shop, schedule)
    order, machines = schedule.to_order(shop)
    value = sb.verify(shop, sb.Schedule.from_order(shop, order, machines))
    record = Record(shop.name, fingerprint(shop)[:FINGERPRINT_DIGITS], value, bound, bound_source)
    return Solved(record, order, machines)


def read_kept(name: str, shops: list[sb.Shop]) -> dict[str, Solved]:
    """What is kept for a set, by the instances' names. It is checked like anything new."""
    table = records.records_of_set(name)
    if not table:
        return {}
    with np.load(records.SET_RECORDS / f"{name}.npz") as file:
        orders = file["orders"]
        machines = file.get("machines", [None] * len(orders))
    kept = {}
    for shop, order, chosen in zip(shops, orders, machines, strict=True):
        record = table[shop.name]
        solved = checked(shop, sb.Schedule.from_order(shop, order, chosen), record.bound, record.bound_source)
        if solved.record != record:
            raise Contradiction(f"the table has {record}, but the instance and its schedule give {solved.record}")
        kept[shop.name] = Solved(record, order, chosen)  # as it is, so that a file changes only when it gets better
    return kept


def best_of(candidates: list[Solved], published: float) -> Solved:
    """The best schedule with the best bound. Of equal ones the first is taken."""
    best = min(candidates, key=lambda solved: solved.record.value)
    proof = max((solved.record for solved in candidates), key=lambda record: record.bound)
    for value, whose in ((best.record.value, "our checked"), (published, "the published")):
        if proof.bound > value:
            cause = f"the bound {proof.bound} from {proof.bound_source} is above {whose} value {value:g}"
            raise Contradiction(f"{proof.instance}: {cause}")
    return best._replace(record=best.record._replace(bound=proof.bound, bound_source=proof.bound_source))


def keep(public: NamedSet, results: Iterable[sb.Result | None]) -> None:
    """Merge results into a set's records. They are matched to its instances by content, whatever their names."""
    by_hash = defaultdict(list)
    for result in results:
        if result and result.schedule and result.bound is not None and not result.model_changed:
            by_hash[result.provenance["instance_hash"]].append(result)
    shops = list(public)
    kept = read_kept(public.name, shops)
    merged = []
    for shop, published in zip(shops, public.published_values, strict=True):
        candidates = [kept[shop.name]] if kept else []
        for result in by_hash[fingerprint(shop)]:
            candidates.append(checked(shop, result.schedule, result.bound, result.bound_source))
        if not candidates:
            raise Contradiction(f"{shop.name}: the store has no run with a schedule and a bound")
        merged.append(best_of(candidates, published))
    write(public.name, merged, is_flexible=any(shop.flexible for shop in shops))


def write(name: str, merged: list[Solved], *, is_flexible: bool) -> None:
    arrays = {"orders": padded([solved.order for solved in merged])}
    if is_flexible:
        arrays["machines"] = padded([solved.machines for solved in merged])
    archive = io.BytesIO()
    np.savez_compressed(archive, **arrays)
    table = io.StringIO()
    csv.writer(table, lineterminator="\n").writerows([Record._fields, *(solved.record for solved in merged)])
    write_atomically(records.SET_RECORDS / f"{name}.npz", archive.getvalue(), replace=True)
    write_atomically(records.SET_RECORDS / f"{name}.csv", table.getvalue(), replace=True)


def padded(rows: list[np.ndarray]) -> np.ndarray:
    """The rows as a matrix of the smallest type that holds them."""
    matrix = np.full((len(rows), max(map(len, rows))), PADDING)
    for position, row in enumerate(rows):
        matrix[position, : len(row)] = row
    return matrix.astype(np.min_scalar_type(PADDING - matrix.max()))


def print_table() -> None:
    print("| Set | Published | Our value | Our bound | Proven |")
    print("|---|--:|--:|--:|--:|")
    _, *rows = listings.sets()
    for name, _, published, value, bound, proven, _ in rows:
        print(f"| `{name}` | {published} | {value} | {bound} | {proven} |")


def runs_of(public: NamedSet, options: argparse.Namespace) -> sb.Runs:
    store = options.stores / f"{public.name}.db"
    if options.action == "take":
        return sb.load_runs(store)
    options.stores.mkdir(parents=True, exist_ok=True)
    iterations = options.iterations or default_iterations(public[0])
    return sb.compare(public, ["auto"], seeds=[options.seed], iterations=iterations, time_limit=TIME_LIMIT, store=store)


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("action", choices=["solve", "take", "table"])
    parser.add_argument("sets", nargs="*", default=["*"], help="names or globs; all by default")
    parser.add_argument("--stores", type=Path, default=Path("build/references"), help="the folder of the NAME.db")
    parser.add_argument("--iterations", type=int, help="for each instance; by default those of the kept records")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    for pattern in options.sets:
        names = fnmatch.filter(set_names(), pattern)
        if not names:
            parser.error(f"no set matches {pattern}")
        if options.action == "table":
            continue
        for name in names:
            public = named_set(name)
            runs = runs_of(public, options)
            if runs.interrupted:
                return 130
            keep(public, runs)
    print_table()
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except (Contradiction, sb.ShopboundError) as error:
        sys.exit(str(error))
