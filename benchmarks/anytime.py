"""The panel ``anytime``: each family's mean gap under time limits from 0.01 to 10 s, in this process.

Each limit has a run of its own. A whole run of the panel also draws the manual's figure.
"""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path

from anytime_figure import Curve, draw
from cases import Case, cyclic, own, public, weighted
from measures import Run
from tables import mean_gap_cell, section, shown, table, workers_text
from warm import warm_run

FIGURE = Path(__file__).parents[1] / "docs" / "anytime.png"
_FIGURE_WORKERS = 2
LIMITS = (0.01, 0.1, 1, 10)

FAMILIES: dict[str, list[Case]] = {
    "Job shops": public("ta21 ta41 dmu41"),
    "Flexible job shops": public("mk10 dpp13a behnke57"),
    "Shops under tardiness": [*own("tardiness-50x10 tardiness-100x10"), weighted("la31 at 1.3")],
    "One machine": [*own("windows-100"), *public("wt_sds_11 wt_sds_51")],
    "Cyclic shops": [cyclic(name, 1) for name in ("ft10", "la16", "la36")],
    "Setups or shifts": own("setups-15x10 setups-50x15 shifts-flexible-40x10"),
}


def _curve(cases: list[Case], limits: list[float], options: argparse.Namespace) -> Curve:
    instances = [case.load() for case in cases]
    curve = {}
    for limit in limits:
        curve[limit] = [
            warm_run(one, time_limit=limit, workers=options.workers, seed=options.seed) for one in instances
        ]
    return curve


def _longest(runs: list[Run]) -> str:
    return f"{max((run.seconds for run in runs if not run.failed), default=0):.3f}"


def measure(options: argparse.Namespace) -> str:
    limits = [limit for limit in LIMITS if limit <= options.time_limit]
    curves: dict[str, Curve] = {}

    def rows() -> Iterator[list[str]]:
        for family, cases in FAMILIES.items():
            if re.search(options.only, family):
                curves[family] = _curve(cases, limits, options)
                names = "; ".join(case.name for case in cases)
                yield [family, names, *map(mean_gap_cell, curves[family].values())]
        longest = [_longest([run for curve in curves.values() for run in curve[limit]]) for limit in limits]
        yield ["The longest call, seconds", "", *longest]

    header = ["Family", "Instances", *(f"Mean gap, {limit:g} s" for limit in limits)]
    text = section(f"anytime, {workers_text(options.workers)}", table(header, shown(rows()), text_columns=2))
    if len(curves) == len(FAMILIES) and len(limits) == len(LIMITS) and options.workers == _FIGURE_WORKERS:
        draw(curves, FIGURE)
    return text
