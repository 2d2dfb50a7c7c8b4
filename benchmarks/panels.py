"""The benchmark panels: their instances, their peer and their targets."""

import csv
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from random import Random
from typing import NamedTuple

import shopbound as sb
from measures import (
    Line,
    Target,
    behind_the_peer,
    gap_of,
    in_family,
    mean_excess,
    most_memory,
    on_plants,
    seconds_on,
    unproven,
    worst_excess,
    worst_gap,
    worst_ratio,
)
from oracles import plant_draws

OWN_INSTANCES = Path(__file__).parent / "instances"
with (Path(__file__).parent / "best-tardiness.csv").open() as file:
    _PUBLISHED = {f"{row['instance']} at {row['due factor']}": row for row in csv.DictReader(file)}
BEST_TARDINESS = {name: int(row["best known"]) for name, row in _PUBLISHED.items()}
with (Path(__file__).parent / "families-solvers.csv").open() as file:
    # The better value and bound of CP-SAT and CP Optimizer in 900 s on 8 cores, from PyJobShop's experiments.
    SOLVERS = {name: [int(cell) if cell else None for cell in row] for name, *row in list(csv.reader(file))[1:]}


class Panel(NamedTuple):
    cases: list[list[str]]  # each an instance and its flags
    peer: str
    peer_flags: list[str] | None  # of ``shopbound solve``; None runs PyJobShop
    targets: list[Target]
    prepare: Callable[[list[str], Path], list[str]] = lambda case, _folder: case
    references: dict[str, int] | None = None  # by name, where the catalogue has no best known value


def _named(names: str) -> list[list[str]]:
    return [[name] for name in names.split()]


def _own(names: str) -> list[list[str]]:
    return [[str(OWN_INSTANCES / f"{name}.json")] for name in names.split()]


def _weighted(name: str, factor: str) -> list[str]:
    """Singer and Pinedo's recipe: weights of 4, 2 and 1 for the first 20%, the next 60% and the rest of the jobs."""
    return [name, "--due-factor", factor, "--weights", "4,2,2,2,1", "--objective", "weighted-tardiness"]


def _large_plant(case: list[str], folder: Path) -> list[str]:
    if case != ["plant-1000x10"]:
        return case
    sb.save(
        plant_draws.plant(0, 1000, 10, 50, {"setups", "shifts", "operators"}, "weighted-tardiness"),
        folder / "plant.json",
    )
    return [str(folder / "plant.json")]


def _with_flags(case: list[str], folder: Path) -> list[str]:
    """A file with the constraints in it, for the peer to read too. A flag is like "blocking" or "operators=7"."""
    name, *flags = case
    if not flags:
        return case
    options = {key: int(value) if value else True for key, _, value in (flag.partition("=") for flag in flags)}
    label = " ".join([name, *(f"--{flag.replace('_', '-').replace('=', ' ')}" for flag in flags)])
    sb.save(replace(sb.load(name, **options), name=label), folder / "constrained.json")
    return [str(folder / "constrained.json")]


def _in_fine_units(case: list[str], folder: Path) -> list[str]:
    """Every time × 1000, and perhaps random last three digits."""
    instance, noise = sb.load(case[0]), Random(0)

    def fine(time: int) -> int:
        return time and 1000 * time + (noise.randrange(1000) if case[1] else 0)

    def changed(job: sb.Job | sb.WindowJob) -> sb.Job | sb.WindowJob:
        if isinstance(job, sb.WindowJob):
            return replace(job, duration=fine(job.duration), window=sorted(map(fine, job.window)))
        return replace(job, operations=[{m: fine(time) for m, time in times.items()} for times in job.operations])

    fields = {"jobs": list(map(changed, instance.jobs)), "name": f"{instance.name} × 1000 {case[1]}".strip()}
    if isinstance(instance, sb.SingleMachine):
        fields["setups"] = instance.setups and [list(map(fine, row)) for row in instance.setups]
        fields["initial_setups"] = instance.initial_setups and list(map(fine, instance.initial_setups))
    sb.save(replace(instance, **fields), folder / "fine.json")
    return [str(folder / "fine.json")]


def _numbered(family: str, first: int, last: int) -> list[str]:
    return [f"{family}{number:02}" for number in range(first, last + 1)]


def _under_optalcp(lines: list[Line]) -> float:
    return sum(line.ours.bound < int(_PUBLISHED[line.name]["OptalCP's bound"]) for line in lines)


def _behind_the_solvers(lines: list[Line], on_the_bound: bool) -> float:
    pairs = [(line.ours[on_the_bound], SOLVERS[line.name][on_the_bound]) for line in lines]
    return sum(ours < theirs if on_the_bound else ours > theirs for ours, theirs in pairs if theirs is not None)


_to_peer = worst_ratio(lambda line: line.peer.value)
_TEN_BY_TEN = ["abz5", "abz6", "ft10", *_numbered("la", 16, 20), *_numbered("orb", 1, 10)]
_BLOCKING = {"la16 --blocking": 1060, "la21 --blocking": 1428, "la31 --blocking": 2729}  # OptalCP's, in 10 to 30 min
_FLOW_SHOPS = {"tfs021": 2297, "tfs051": 3846, "tfs081": 6173}
_SIX = ["la22 at 1.3", "la26 at 1.3", "la28 at 1.5", "la32 at 1.3", "la33 at 1.6", "la38 at 1.3"]
_PLANTED = {"blocking-pins": 2_552_386, "deadlines-setups-shifts": 26_607, "deadlines": 203_977, "calendars": 94_525}
_FAMILY_EXCESS = {"sdst-pfsp": 0.01, "tct-pfsp": 0.005, "tt-pfsp": 0.05, "npfsp": 0.008, "hfsp": 0.015}
_FAMILY_EXCESS |= {"fjsp": 0.005, "rcpsp-j120": 0.025}
_CIRCUIT = ["--method", "cpsat"]

PANELS = {
    "job-shop": Panel(
        _named("ta01 ta11 ta21 ta31 ta41 ta51 ta61 ta71 abz7 swv11 dmu11 dmu41"),
        "PyJobShop",
        None,
        [
            Target("mean excess", mean_excess, 0.003),
            Target("mean gap", gap_of(), 0.014),
            Target("MB", most_memory, 500, ".0f"),
        ],
    ),
    "proofs": Panel(
        [[name] for name in ("ft10", *_numbered("orb", 1, 10), *_numbered("la", 1, 40), *_numbered("ta", 1, 10))],
        "PyJobShop",
        None,
        [
            Target("seconds on ft10", seconds_on("ft10"), 0.5, ".2f"),
            Target("seconds on ta01", seconds_on("ta01"), 1.5, ".2f"),
            Target("unproven of orb01 to orb10", unproven(lambda name: name.startswith("orb")), 0, "d"),
            Target("unproven of la01 to la40", unproven(lambda name: name.startswith("la")), 1, "d"),
            Target("unproven of ta01 to ta10", unproven(lambda name: name.startswith("ta")), 1, "d"),
        ],
    ),
    "weighted-tardiness": Panel(
        [
            *(_weighted(name, factor) for factor in ("1.3", "1.5", "1.6") for name in _TEN_BY_TEN),
        ],
        "PyJobShop",
        None,
        [
            Target("seconds on ft10 at 1.3", seconds_on("ft10 at 1.3"), 5, ".1f"),
            Target("seconds on la16 at 1.3", seconds_on("la16 at 1.3"), 5, ".1f"),
            Target("unproven of the 54 of 10 × 10", unproven(bool), 6, "d"),
        ],
    ),
    "records": Panel(
        [_weighted(*name.split(" at ")) for name in _SIX],
        "PyJobShop",
        None,
        [Target("mean excess", mean_excess, -0.008), Target("worst excess", worst_excess(BEST_TARDINESS), 0.01)],
        references=BEST_TARDINESS,
    ),
    "all-records": Panel(
        [_weighted(*name.split(" at ")) for name in BEST_TARDINESS],
        "PyJobShop",
        None,
        [
            Target(
                "mean excess of the six of `records`",
                lambda lines: mean_excess([one for one in lines if one.name in _SIX]),
                -0.008,
            ),
            Target(
                "without a new best value",
                lambda lines: sum(one.ours.value >= one.best_known for one in lines),
                50,
                "d",
            ),
            Target("bounds under OptalCP's", _under_optalcp, 0, "d"),
            Target("gap on la21 at 1.3", worst_gap("la21 at 1.3"), 0.23),
            Target("gap on la31 at 1.3", worst_gap("la31 at 1.3"), 0.18),
        ],
        references=BEST_TARDINESS,
    ),
    "plants": Panel(
        [*_own("plant-30x10 plant-100x15"), ["plant-1000x10"]],
        "PyJobShop",
        None,
        [
            Target(
                "worst excess over 13800 and 155000", worst_excess({"plant-30x10": 13_800, "plant-100x15": 155_000}), 0
            ),
            Target("plant-30x10's bound, short of 6000", lambda lines: 1 - lines[0].ours.bound / 6000, 0),
            Target("plant-100x15's bound, short of 64125", lambda lines: 1 - lines[1].ours.bound / 64_125, 0),
            Target("seconds to the first schedule", on_plants(lambda run: run.first_seconds), 1, ".2f"),
            Target("worst value / the constructor's", on_plants(lambda run: run.value / run.constructed), 0.8),
            Target("MB", most_memory, 1024, ".0f"),
        ],
        _large_plant,
    ),
    "tight": Panel(
        [[str(OWN_INSTANCES / "tight" / f"{name}.json.gz")] for name in _PLANTED],
        "PyJobShop",
        None,
        [Target("worst excess over the planted value", worst_excess(_PLANTED), 0.1)],
        references=_PLANTED,
    ),
    "flexible": Panel(
        _named("mk07 mk10 mk15 dpp01a dpp07a dpp13a seti5xyz behnke57"),
        "PyJobShop",
        None,
        [Target("mean excess", mean_excess, 0.012), Target("mean gap", gap_of(), 0.009)],
    ),
    "tardiness": Panel(
        _own("tardiness-15x10 tardiness-30x15 tardiness-50x10 tardiness-100x10"),
        "PyJobShop",
        None,
        [
            Target("worst value / the peer's", _to_peer, 0.5, ".3f", needs_peer=True),
            Target("worst value / the best rule's", worst_ratio(lambda line: line.best_rule), 0.8, ".3f"),
            Target("excess over 5650 at 50 jobs", worst_excess({"tardiness-50x10": 5650}), 0),
            Target("excess over 50500 at 100 jobs", worst_excess({"tardiness-100x10": 50_500}), 0),
        ],
    ),
    "windows": Panel(
        [["windows-12"], *_own("windows-20 windows-50 windows-100")],
        "CP-SAT circuit",
        _CIRCUIT,
        [
            Target("worst gap to 20 jobs", gap_of(lambda name: name[-3:] in ("-12", "-20"), max), 0),
            Target("gap at 50 jobs", gap_of(lambda name: name.endswith("-50")), 0.03),
            Target("gap at 100 jobs", gap_of(lambda name: name.endswith("-100")), 0.1),
            Target("MB", most_memory, 2048, ".0f"),
        ],
    ),
    "setups": Panel(
        [[f"wt_sds_{number}"] for number in (1, 11, 41, 51, 61, 71, 81, 91, 101, 111)],
        "CP-SAT circuit",
        _CIRCUIT,
        [
            Target(
                "optima missed",
                lambda lines: sum(line.ours.value > line.best_known for line in lines),
                2,
                "d",
            ),
            Target("mean excess", mean_excess, 0.005),
            Target("mean gap from 41 on", gap_of(lambda name: int(name[7:]) >= 41), 0.05),
            Target("MB", most_memory, 2048, ".0f"),
        ],
    ),
    "cyclic": Panel(
        [[name, "--height", height] for name in ("la01", "la16", "la21") for height in "12"],
        "plain JSRA on HiGHS",
        ["--method", "jsra", "--set", "tighten=false", "--warm-start", "none"],
        [
            Target("worst value / the peer's", _to_peer, 1, ".3f", needs_peer=True),
            Target("mean gap at height 2", gap_of(lambda name: name.endswith("2")), 0.01),
            Target("mean gap at height 1", gap_of(lambda name: name.endswith("1")), 0.15),
        ],
    ),
    "wider": Panel(
        [
            *_own("setups-15x10 setups-50x15 setups-flexible-30x10 shifts-20x15 shifts-flexible-40x10"),
            *_named("dafjs10 dafjs22 yfjs19"),
            ["la21", "operators=7"],
            ["la38", "operators=8"],
            *([name, "blocking"] for name in ("la16", "la21", "la31")),
            *([name, "no_wait"] for name in ("la21", "la31")),
            *_named("tfs021 tfs051 tfs081 j8-per0-1 ta20x20_1os"),
        ],
        "PyJobShop",
        None,
        [
            Target("rows with a value or a bound behind the peer's", behind_the_peer, 0, "d", needs_peer=True),
            Target("gap on setups-15x10", worst_gap("setups-15"), 0.03),
            Target("worst gap on the larger setups", worst_gap("setups-50", "setups-flexible"), 0.15),
            Target("worst gap with shifts", worst_gap("shifts"), 0.05),
            Target("worst gap with graphs", worst_gap("fjs"), 0.03),
            Target("worst gap with operators", worst_gap("operators"), 0.005),
            Target("worst excess with blocking", worst_excess(_BLOCKING), 0.03),
            Target("gap on la21 without waits", worst_gap("la21 --no-wait"), 0.15),
            Target("worst excess on the flow shops", worst_excess(_FLOW_SHOPS), 0.008),
            Target("worst gap on the flow shops", worst_gap("tfs"), 0.05),
            Target("worst gap on the open shops", worst_gap("j8", "1os"), 0.01),
            Target("MB", most_memory, 1024, ".0f"),
        ],
        _with_flags,
    ),
    "families": Panel(
        [[name] for name in SOLVERS],
        "PyJobShop",
        None,
        [
            Target("unproven no-wait flow shops", in_family("nw-", unproven(bool)), 0, "d"),
            *(
                Target(f"mean excess on {family}", in_family(family, mean_excess), limit)
                for family, limit in _FAMILY_EXCESS.items()
            ),
            Target("mean gap on sdst-pfsp", in_family("sdst", gap_of()), 0.15),
            Target("mean gap on pmp", in_family("pmp", gap_of()), 0.005),
            Target("unproven of rcpsp-j30", in_family("rcpsp-j30", unproven(bool)), 0, "d"),
            Target("values behind the solvers'", partial(_behind_the_solvers, on_the_bound=False), 0, "d"),
            Target("bounds behind the solvers'", partial(_behind_the_solvers, on_the_bound=True), 0, "d"),
            Target("MB", most_memory, 1024, ".0f"),
        ],
    ),
    "coupled": Panel(
        [
            *([name, "blocking"] for name in (*_numbered("la", 1, 10), *_numbered("la", 16, 20))),
            *([name, "no_wait"] for name in ("la21", "la31")),
        ],
        "PyJobShop",
        None,
        [
            Target("unproven with blocking", unproven(lambda name: "blocking" in name), 0, "d"),
            Target("gap on la21 without waits", worst_gap("la21"), 0),
            Target("gap on la31 without waits", worst_gap("la31"), 0.3),
        ],
        _with_flags,
    ),
    "units": Panel(
        [
            [name, noise]
            for (name,) in [
                *_named("ft10 ta01 la38 mk07 seti5xyz windows-12 wt_sds_81"),
                *_own("windows-20 windows-50"),
            ]
            for noise in ("", "with noise")
        ],
        "cpsat",
        _CIRCUIT,
        [Target("unproven", unproven(bool), 0, "d")],
        _in_fine_units,
    ),
    "scale": Panel(
        [
            *_named("bel01 dct-short-100-10000-1 dct-long-100-10000-1 dct-long-1000-100000-1 dct-long-100-100000-1"),
            *_named("tai_100_100_1 tai_1000_100_1"),
        ],
        "PyJobShop",
        None,
        [
            Target("worst value / the peer's", _to_peer, 1, ".3f", needs_peer=True),
            Target("longest run, seconds", lambda lines: max(line.ours.seconds for line in lines), 31, ".1f"),
            Target("worst gap on the reentrant shops", worst_gap("dct"), 0),
            Target("tai_100_100_1 over OptalCP's value", worst_excess({"tai_100_100_1": 79283}), 0),
            Target("tai_1000_100_1 over 530,000", worst_excess({"tai_1000_100_1": 530_000}), 0),
            Target("MB", most_memory, 2048, ".0f"),
        ],
    ),
}
