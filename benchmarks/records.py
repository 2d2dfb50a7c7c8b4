"""Look for bounds and schedules that pass the listed ones of the open instances, and keep them in ``records/``.

``survey`` runs every open instance for a few seconds. ``spend`` gives the time to those nearest to a record. Each
instance has a store, so both can be stopped and go on later. ``collect`` checks what they found, and keeps what is
better than the present records.
"""

import argparse
import fnmatch
import json
import math
import sys
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import shopbound as sb
from kept_records import CERTIFICATE, SCHEDULE, best_figures, collect, figure_of, finds_in, listed
from shopbound.data import catalogue
from shopbound.data.files import write_atomically
from shopbound.data.records import RECORDS, SingleRecord, single_records
from shopbound.data.schedule_files import schedule_csv
from shopbound.result import BestKnown
from shopbound.runtime.settings import available_cores

# The two figures in which an instance can have a record.
BOUND = "bound"
VALUE = "value"
# The formats of job shops and flexible job shops in the catalogue.
SHOP_FORMATS = ("standard", "fjs")

# A run takes as long as all earlier ones for its aim, within these limits.
SHORTEST_RUN_SECONDS = 10
LONGEST_RUN_SECONDS = 300
# A record is expected to take ten times as long for each such share of the figure that is still to go.
TENFOLD_DISTANCE = 0.004
# A first record counts so many times as much as a better one where we have one already.
FIRST_RECORD_WORTH = 10
# A classic job shop whose listed bound is within reach, but only of long runs. It gets a fixed share of the time.
LONG_PROOF = "ta48"
LONG_PROOF_SHARE = 0.2


class Run(NamedTuple):
    """A line of the log."""

    name: str
    figure: str  # that it aimed at
    seconds: float
    value: int | None
    bound: int | None  # that its certificate proves


@dataclass
class Aim:
    """To pass one of the best known figures of an instance."""

    name: str
    figure: str
    goal: int  # the worst bound or value that would be a record
    reached: int | None  # the best so far
    seconds: float  # spent on it so far
    is_first_record: bool

    @property
    def next_seconds(self) -> float:
        return min(max(self.seconds, SHORTEST_RUN_SECONDS), LONGEST_RUN_SECONDS)

    @property
    def cost(self) -> float:
        """The logarithm of a guess at the time that the record will take. An aim that was never tried comes first."""
        if self.reached is None:
            return -math.inf
        distance = abs(self.goal - self.reached) / self.goal
        worth = FIRST_RECORD_WORTH if self.is_first_record else 1
        return math.log10((self.seconds + SHORTEST_RUN_SECONDS) / worth) + distance / TENFOLD_DISTANCE


class Search:
    """The runs so far, their stores and their finds, in one folder."""

    def __init__(self, folder: Path, workers: int) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.workers = workers
        self._log = folder / "runs.jsonl"
        lines = self._log.read_text(encoding="utf-8").splitlines() if self._log.exists() else []
        self.runs = [Run(**json.loads(line)) for line in lines]

    def aims(self, names: Iterable[str]) -> list[Aim]:
        """Two for each of the instances that is still open."""
        finds = finds_in(self.folder)
        aims = []
        for name in names:
            lower, upper = _best_known(name, finds.get(name, []))
            if lower < upper:
                aims.append(self._aim(name, BOUND, lower, listed(name).lower))
                aims.append(self._aim(name, VALUE, upper, listed(name).upper))
        return aims

    def _aim(self, name: str, figure: str, best: int, published: int) -> Aim:
        runs = [run for run in self.runs if run.name == name]
        seconds = sum(run.seconds for run in runs if run.figure == figure)
        reached = [getattr(run, figure) for run in runs if getattr(run, figure) is not None]
        if best != published:
            reached.append(best)
        if figure == BOUND:
            return Aim(name, figure, best + 1, max(reached, default=None), seconds, best == published)
        return Aim(name, figure, best - 1, min(reached, default=None), seconds, best == published)

    def attempt(self, aim: Aim, seconds: float, prove: int | None = None) -> None:
        """Make one run through the instance's store, and keep what passes a listed figure as a find."""
        name = aim.name
        shop = sb.load(name)
        store = self.folder / f"{name}.db"
        certificate = self.folder / f"{name}.gz"
        settings = {"time_limit": seconds, "workers": self.workers, "seed": len(self.runs), "store": store}
        if aim.figure == BOUND:
            result = sb.bound(shop, prove=prove, certificate=certificate, **settings)
        else:
            result = sb.solve(shop, "search", **settings)
        lower, upper = listed(name)
        if result.value is not None and result.value < upper:
            schedule = schedule_csv(shop, result.schedule, {})
            write_atomically(self.folder / f"{name}.{result.value}{SCHEDULE}", schedule, replace=True)
        if result.certified_bound is not None and result.certified_bound > lower:
            find = self.folder / f"{name}.{result.certified_bound}{CERTIFICATE}"
            if not find.exists():
                certificate.rename(find)
        certificate.unlink(missing_ok=True)

        # A run that ended early counts in full, so that it is not made again and again.
        spent = result.seconds if result.interrupted else max(result.seconds, seconds)
        run = Run(name, aim.figure, spent, result.value, result.certified_bound)
        self.runs.append(run)
        with self._log.open("a", encoding="utf-8") as log:
            log.write(json.dumps(run._asdict()) + "\n")
        figures = f"bound {result.bound}, value {result.value}; listed {lower} and {upper}"
        print(f"{name}, {result.seconds:.0f} s for the {aim.figure} {aim.goal}: {figures}", flush=True)
        if result.interrupted:
            raise KeyboardInterrupt


def _best_known(name: str, finds: list[Path]) -> BestKnown:
    """The best of the listed figures, our records and the finds."""
    lower, upper = best_figures(single_records().get(name) or SingleRecord(name, ""))
    bounds = [figure_of(find) for find in finds if find.name.endswith(CERTIFICATE)]
    values = [figure_of(find) for find in finds if find.name.endswith(SCHEDULE)]
    return BestKnown(max([lower, *bounds]), min([upper, *values]))


def open_instances() -> list[str]:
    """The job shops and flexible job shops whose listed bound is below their listed value."""
    names = []
    for name, entry in catalogue.entries().maps[0].items():
        lower, upper = catalogue.published_bounds().get(name, (None, None))
        if entry.format in SHOP_FORMATS and lower and upper and lower < upper:
            names.append(name)
    return names


def _attempt_or_drop(search: Search, aim: Aim, seconds: float, prove: int | None, names: list[str]) -> None:
    """An instance that fails, such as for want of its file, is taken out of ``names``, and the others go on."""
    try:
        search.attempt(aim, seconds, prove)
    except sb.ShopboundError as error:
        print(f"{aim.name} is left out: {error}", file=sys.stderr, flush=True)
        names.remove(aim.name)


def survey(search: Search, names: list[str], seconds: float) -> None:
    """Give each aim that has had no run a short one."""
    for aim in search.aims(names):
        if aim.seconds == 0 and aim.name in names:
            _attempt_or_drop(search, aim, seconds, None, names)


def next_aim(aims: list[Aim], seconds_on_long_proof: float, seconds_in_all: float) -> Aim:
    """The long proof if it is behind its share of the time, and otherwise the aim that is likely to take least."""
    for aim in aims:
        if (aim.name, aim.figure) == (LONG_PROOF, BOUND) and seconds_on_long_proof < LONG_PROOF_SHARE * seconds_in_all:
            return aim
    return min(aims, key=lambda aim: aim.cost)


def spend(search: Search, names: list[str], seconds: float) -> None:
    """Make runs for so many seconds, or until all the instances are closed."""
    began = time.monotonic()
    on_long_proof = 0.0
    while True:
        elapsed = time.monotonic() - began
        aims = search.aims(names)
        if not aims or elapsed >= seconds:
            return
        aim = next_aim(aims, on_long_proof, elapsed)
        limit = min(aim.next_seconds, seconds - elapsed)
        if aim.name == LONG_PROOF:
            limit = min(limit, LONG_PROOF_SHARE * seconds)
            on_long_proof += limit
        prove = None if aim.reached is None else aim.goal  # a first run shows how far off the goal is
        _attempt_or_drop(search, aim, limit, prove, names)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    common = argparse.ArgumentParser(add_help=False)
    common.add_argument("--folder", type=Path, default=Path("build/records"), help="for the stores and the finds")
    common.add_argument("--workers", type=int, default=available_cores())
    actions = parser.add_subparsers(dest="action", required=True)
    surveying = actions.add_parser("survey", parents=[common])
    surveying.add_argument("--seconds", type=float, default=2, help="for the bound, and again for the value")
    spending = actions.add_parser("spend", parents=[common])
    spending.add_argument("seconds", type=float)
    for action in (surveying, spending):
        action.add_argument("names", nargs="*", default=["*"], help="names or globs; all open instances by default")
    collecting = actions.add_parser("collect", parents=[common])
    collecting.add_argument("--records", type=Path, default=RECORDS, help="the folder that keeps them")
    return parser


def main(arguments: list[str]) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    search = Search(options.folder, options.workers)
    if options.action == "collect":
        faults = collect(options.folder, options.records, options.workers)
        for fault in faults:
            print(f"refused {fault}", file=sys.stderr)
        return 1 if faults else 0
    names = []
    for pattern in options.names:
        matches = fnmatch.filter(open_instances(), pattern)
        if not matches:
            parser.error(f"no open instance matches {pattern}")
        names += [name for name in matches if name not in names]
    action = survey if options.action == "survey" else spend
    try:
        action(search, names, options.seconds)
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
