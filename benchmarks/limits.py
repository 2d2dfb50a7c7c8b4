"""Measure whether a time limit only ends a run: a long one costs nothing, and a short one is kept.

Each part prints a Markdown table, and its rows go to standard error as they are measured. All runs are in this process.
"""

import argparse
import re
import sys
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

import shopbound as sb
from cases import Case, constrained, cyclic, own, public, weighted
from large import LARGE, planted_with_waits
from measures import Run, or_inf
from shopbound.data.catalogue import published_bounds
from tables import FAILED, number, percent, run_cells, section, shown, table, unless_it_crashes, verdict, workers_text
from warm import stop_after, warm_run

Rows = Iterator[list[object]]

USUAL_LIMIT = 30
LONG_LIMIT = 3600

# Each is proven in 0.05 to 2 s.
PROVEN: dict[str, list[Case]] = {
    "Job shops": public("ft10 ta01 ta04"),
    "Flexible job shops": public("mk07 dpp01a"),
    "Shops under tardiness": [weighted("la16 at 1.5"), weighted("ft10 at 1.6")],
    "One machine": [*own("windows-20"), *public("windows-12 sch50-1-h0.4")],
    "Cyclic shops": [cyclic("la17", 1), cyclic("la22", 1)],
    "Constrained shops": [constrained("la03", blocking=True), constrained("la05", blocking=True)],
}
MOST_SLOWDOWN = 1.3  # of a proof, from the usual limit to the long one

# None of these is proven in 30 s.
STOPPED: list[tuple[Callable[..., sb.Result], Case]] = [
    (sb.solve, *public("ta41")),
    (sb.bound, *public("ta21")),
    (sb.solve, *public("mk10")),
    (sb.solve, *own("tardiness-50x10")),
    (sb.solve, *own("windows-100")),
]
SHORTER = 3  # a stopped run should be as good as one whose limit is so many times shorter

MOST_ON_BEHNKE16 = 405
WT_SET_SIZE = 125
MOST_OVER_PLANTED = 0.1
MOST_SECONDS_LATE = 0.5


def proofs(options: argparse.Namespace) -> Rows:
    """The sums of the seconds to a proof. A run that has none after ``options.seconds`` is stopped."""
    for (family, cases), workers in product(PROVEN.items(), (1, 2)):
        if not re.search(options.only, family):
            continue
        runs: dict[int, list[Run]] = {USUAL_LIMIT: [], LONG_LIMIT: []}
        for case, seed, limit in product(cases, range(options.seeds), runs):
            watch = stop_after(options.seconds[0])
            runs[limit].append(warm_run(case.load(), time_limit=limit, workers=workers, seed=seed, watch=watch))
        usual = sum(run.seconds for run in runs[USUAL_LIMIT])
        long = sum(run.seconds for run in runs[LONG_LIMIT])
        both = runs[USUAL_LIMIT] + runs[LONG_LIMIT]
        proven = sum(run.is_proven for run in both)
        names = "; ".join(case.name for case in cases)
        cells = [f"{family}: {names}", workers, f"{proven} of {len(both)}", f"{usual:.2f}", f"{long:.2f}"]
        is_met = proven == len(both) and long <= MOST_SLOWDOWN * usual
        yield [*cells, f"{long / usual:.2f}", _verdict(both, is_met=is_met)]


def stopped(options: argparse.Namespace) -> Rows:
    """``bound`` is judged by its bound, and ``solve`` by its gap."""
    for call, case in STOPPED:
        name = f"`{call.__name__} {case.name}`"
        if not re.search(options.only, name):
            continue
        instance = case.load()
        for seconds in options.seconds:
            short = warm_run(instance, call, time_limit=seconds / SHORTER, workers=options.workers)
            long = warm_run(instance, call, time_limit=LONG_LIMIT, workers=options.workers, watch=stop_after(seconds))
            if call is sb.bound:
                is_met = (long.bound or 0) >= (short.bound or 0)
            else:
                is_met = long.gap is not None and long.gap <= or_inf(short.gap)
            cells = [name, f"{seconds:g}", f"{long.seconds:.2f}", *run_cells(long), *run_cells(short)]
            yield [*cells, _verdict([long, short], is_met=is_met)]


def behnke(options: argparse.Namespace) -> Rows:
    instance = sb.load("behnke16")
    for seconds, seed in product(options.seconds, range(options.seeds)):
        run = warm_run(instance, time_limit=seconds, workers=options.workers, seed=seed)
        yield [f"{seconds:g}", seed, *run_cells(run), _verdict([run], is_met=or_inf(run.value) <= MOST_ON_BEHNKE16)]


def wt(options: argparse.Namespace) -> Rows:
    """A run fails if its value is below the published bound, or its bound above the published value."""
    published = published_bounds()
    for family, seconds in product(("wt40", "wt50"), options.seconds):
        names = [f"{family}-{index}" for index in range(1, WT_SET_SIZE + 1)]
        names = [name for name in names if re.search(options.only, name)]
        runs = [warm_run(sb.load(name), time_limit=seconds, workers=options.workers) for name in names]
        if not runs:
            continue
        wrong = []
        for name, run in zip(names, runs, strict=True):
            lower, upper = published[name]
            if or_inf(run.value) < (lower or 0) or (run.bound or 0) > or_inf(upper):
                wrong.append(name)
        proven = sum(run.is_proven for run in runs)
        times = [run.seconds for run in runs]
        outcome = f"{FAILED} on {' '.join(wrong)}" if wrong else _verdict(runs, is_met=proven == len(runs))
        yield [family, f"{seconds:g}", f"{proven} of {len(runs)}", f"{sum(times):.1f}", f"{max(times):.2f}", outcome]


def planted(options: argparse.Namespace) -> Rows:
    for seed, objective, seconds in product(range(options.seeds), ("makespan", "weighted-tardiness"), options.seconds):
        if not re.search(options.only, objective):
            continue
        shop, value = planted_with_waits(seed, objective)
        run = warm_run(shop, time_limit=seconds, workers=options.workers)
        excess = None if run.value is None else run.value / value - 1
        cells = [objective, seed, f"{seconds:g}", value, number(run.value), percent(excess)]
        yield [*cells, _verdict([run], is_met=or_inf(excess) <= MOST_OVER_PLANTED)]


def late(options: argparse.Namespace) -> Rows:
    """The whole call counts, but for loading code. A run with no schedule misses the target too."""
    for case in LARGE:
        if not re.search(options.only, case.name):
            continue
        instance = case.load()
        operations = sum(len(job.operations) for job in instance.jobs)
        for seconds in options.seconds:
            run = warm_run(instance, time_limit=seconds, workers=options.workers)
            past = max(0, run.seconds - run.loading_seconds - seconds)
            cells = [case.name, f"{operations:,}", f"{seconds:g}", *run_cells(run)]
            cells += [f"{run.loading_seconds:.2f}", f"{past:.2f}"]
            yield [*cells, _verdict([run], is_met=past <= MOST_SECONDS_LATE and run.value is not None)]


def _verdict(runs: list[Run], *, is_met: bool) -> str:
    return FAILED if any(run.failed for run in runs) else verdict(is_met=is_met)


class Part(NamedTuple):
    """One table. Its ``seconds`` and ``seeds`` are the defaults of those options."""

    rows: Callable[[argparse.Namespace], Rows]
    title: str
    header: str  # its cells, with " | " between them
    seconds: tuple[float, ...]
    seeds: int = 1


PARTS = {
    "proofs": Part(
        proofs,
        "Seconds to a proof, under a long limit",
        f"Family | Workers | Proven | Limit of 30 s | Limit of 3,600 s | Ratio | At most {MOST_SLOWDOWN}",
        seconds=(5,),
        seeds=4,
    ),
    "stopped": Part(
        stopped,
        "A limit of 3,600 s, stopped after t, {workers}",
        "Run | t | Seconds | Value | Bound | Gap | Limit of t / 3: value | Bound | Gap | As good",
        seconds=(0.3, 3, 30),
    ),
    "behnke": Part(
        behnke,
        "behnke16, {workers}",
        f"Limit, seconds | Seed | Value | Bound | Gap | At most {MOST_ON_BEHNKE16}",
        seconds=(3,),
        seeds=3,
    ),
    "wt": Part(
        wt,
        "Weighted tardiness on one machine, {workers}",
        "Set | Limit, seconds | Proven | Seconds in all | Longest run | All proven",
        seconds=(2,),
    ),
    "planted": Part(
        planted,
        "Planted shops of 200 jobs, with maximum waits, pins and setups, {workers}",
        f"Objective | Seed | Limit, seconds | Planted value | Value | Excess | At most {MOST_OVER_PLANTED:.0%}",
        seconds=(USUAL_LIMIT,),
        seeds=2,
    ),
    "late": Part(
        late,
        "Seconds past the limit, {workers}",
        f"Instance | Operations | Limit | Value | Bound | Gap | Loading | Past it | At most {MOST_SECONDS_LATE}",
        seconds=(1, 3),
    ),
}


def measure(part: Part, stated: argparse.Namespace) -> str:
    options = argparse.Namespace(**vars(stated))
    options.seconds = stated.seconds or part.seconds
    options.seeds = stated.seeds or part.seeds
    title = part.title.format(workers=workers_text(options.workers))
    return section(title, table(part.header.split(" | "), shown(part.rows(options))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=[*PARTS, "all"])
    parser.add_argument("--seconds", type=float, nargs="+", help="the time limits, or when a long run is stopped")
    parser.add_argument("--seeds", type=int, help="how many, for proofs, behnke and planted")
    parser.add_argument("--workers", type=int, default=2, help="proofs always tries 1 and 2")
    parser.add_argument("--only", default="", help="a pattern for the instances or families to run")
    options = parser.parse_args()
    has_failed = False
    for name in PARTS if "all" in options.parts else options.parts:
        text = unless_it_crashes(name, partial(measure, PARTS[name], options))
        print(text, end="", flush=True)
        has_failed |= FAILED in text
    sys.exit(has_failed)


if __name__ == "__main__":
    main()
