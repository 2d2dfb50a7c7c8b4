"""An ablation: ``auto`` whole, and then without each engine that ran, on a few instances of some panels.

All runs are in this process. A row covers the instances on which its engine ran. The row "(another seed)" leaves
nothing out, and shows how large a difference is noise.
"""

import argparse
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from statistics import mean
from typing import NamedTuple

from cases import Case
from measures import Run, mean_of
from panels import PANELS
from tables import FAILED, mean_gap_cell, percent, section, shown, table, workers_text
from warm import warm_run

_NOISE = "(another seed)"


class Pair(NamedTuple):
    """Two runs on one instance."""

    whole: Run
    without: Run


def spread(cases: list[Case], count: int) -> list[Case]:
    """So many of the cases, evenly apart: the middle one of each of ``count`` equal parts."""
    if count >= len(cases):
        return cases
    return [cases[(2 * part + 1) * len(cases) // (2 * count)] for part in range(count)]


def _pairs_by_engine(cases: list[Case], options: argparse.Namespace) -> dict[str, list[Pair]]:
    pairs = defaultdict(list)
    limits = {"time_limit": options.time_limit, "workers": options.workers}
    for case in cases:
        instance = case.load()
        whole = warm_run(instance, **limits)
        pairs[_NOISE].append(Pair(whole, warm_run(instance, seed=1, **limits)))
        for engine in whole.statistics.get("engines", ()):
            if re.search(options.engines, engine):
                pairs[engine].append(Pair(whole, warm_run(instance, parameters={"without": engine}, **limits)))
    return pairs


def _mean_change(figures: list[tuple[float | None, float | None]]) -> str:
    """From the first figure of each pair to the second, where both exist and the first is not 0."""
    change = mean_of(after / before - 1 for before, after in figures if before and after is not None)
    return "-" if change is None else f"{change:+.2%}"


def _share_of_time(engine: str, run: Run) -> float:
    seconds = {name: facts["seconds"] for name, facts in run.statistics["engines"].items()}
    return seconds[engine] / sum(seconds.values()) if seconds[engine] else 0


def _rows(options: argparse.Namespace) -> Iterator[list[object]]:
    for panel in options.panels:
        picked = [case for case in PANELS[panel].cases if re.search(options.only, case.name)]
        for engine, pairs in _pairs_by_engine(spread(picked, options.count), options).items():
            whole = [pair.whole for pair in pairs]
            without = [pair.without for pair in pairs]
            share = None if engine == _NOISE else mean(_share_of_time(engine, run) for run in whole)
            yield [
                engine,
                panel,
                len(pairs),
                percent(share),
                mean_gap_cell(whole),
                mean_gap_cell(without),
                _mean_change([(pair.whole.value, pair.without.value) for pair in pairs]),
                _mean_change([(pair.whole.bound, pair.without.bound) for pair in pairs]),
                f"{mean(run.seconds for run in whole):.3f}",
                f"{mean(run.seconds for run in without):.3f}",
            ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panels", nargs="+", choices=[*PANELS, "all"])
    parser.add_argument("--time-limit", type=float, default=1)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--count", type=int, default=3, help="the instances of each panel")
    parser.add_argument("--only", default="", help="a pattern for the instances to choose from")
    parser.add_argument("--engines", default="", help="a pattern for the engines to leave out")
    options = parser.parse_args()
    if "all" in options.panels:
        options.panels = list(PANELS)

    header = ["Engine", "Panel", "Instances", "Its share of the time", "Mean gap with", "Without"]
    header += ["Value without", "Bound without", "Mean seconds with", "Without"]
    rows = sorted(shown(_rows(options)), key=lambda cells: cells[0])
    title = f"Without each engine, {options.time_limit:g} s, {workers_text(options.workers)}"
    text = section(title, table(header, rows, text_columns=2))
    print(text, end="")
    sys.exit(FAILED in text)


if __name__ == "__main__":
    main()
