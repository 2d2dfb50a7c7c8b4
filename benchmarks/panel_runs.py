"""Run one panel beside its peers, with a process for each run."""

import argparse
import re
import shutil
import sys
import tempfile
import traceback
from collections.abc import Iterator
from pathlib import Path

import shopbound as sb
from cases import Case
from kept_lines import KeptLines
from measures import FAILED_RUN, Line, Run
from panels import Panel
from peers import Peer
from processes import report_of
from shopbound.runners.registry import methods

_SOLVE = [sys.executable, "-P", "-m", "shopbound", "solve"]
_PEER = [sys.executable, str(Path(__file__).with_name("peer.py"))]


def run_panel(panel: Panel, options: argparse.Namespace) -> Iterator[Line]:
    """A line for each case that ``options.only`` picks, or that the file ``options.keep`` already has.

    A run that is kept is not made again, unless it failed. A case that cannot be read counts as a failed run.
    """
    kept = KeptLines(options)
    for case in panel.cases:
        earlier = kept.get(case.name)
        if not re.search(options.only, case.name):
            if earlier:
                yield earlier
            continue
        with tempfile.TemporaryDirectory() as folder:
            try:
                line = _run_case(case, panel, options, Path(folder), earlier)
            except Exception:
                traceback.print_exc()
                line = Line(case.name, None, FAILED_RUN, {})
        if line != earlier:
            kept.add(line)
        yield line


def _run_case(case: Case, panel: Panel, options: argparse.Namespace, folder: Path, earlier: Line | None) -> Line:
    """Make the runs that the ``earlier`` line lacks."""
    solve = [*_SOLVE, *case.arguments(folder), "--json", "-"]
    solve += ["--time-limit", str(options.time_limit), "--workers", str(options.workers), "--seed", str(options.seed)]
    line = earlier if earlier and not earlier.ours.failed else _run_ours(case, panel, solve, options, folder)
    ended = {label for label, run in line.peers.items() if not run.failed}
    peers = [peer for peer in panel.peers if peer.key in options.peers and peer.label not in ended]
    return line._replace(peers={**line.peers, **_run_peers(peers, case, solve, options, folder)})


def _run_ours(case: Case, panel: Panel, solve: list[str], options: argparse.Namespace, folder: Path) -> Line:
    schedule_file = folder / "schedule.csv"
    saving = ["--csv", str(schedule_file)] if options.records else []
    report = report_of(solve + saving, options.time_limit)

    listed = report.fields.get("published") or {}
    best_known = (panel.references or {}).get(case.name, listed.get("upper"))
    objective = report.fields.get("objective")
    best_rule = _best_rule(case) if objective == "total-tardiness" and not listed else None
    line = Line(case.name, best_known, report.run, {}, best_rule, objective)

    if options.records and (line.excess(line.ours) or 0) < 0:
        shutil.copy(schedule_file, options.records / f"{case.name.replace(' at ', '-')}.csv")
    return line


def _run_peers(
    peers: list[Peer], case: Case, solve: list[str], options: argparse.Namespace, folder: Path
) -> dict[str, Run]:
    """The run of each peer that applies. ``solve`` is the command of our own run."""
    if not peers:
        return {}
    instance = case.load()
    path = folder / "peer.json"
    sb.save(instance, path)
    runs = {}
    for peer in peers:
        if not peer.applies(instance):
            continue
        if peer.module:
            command = [*_PEER, peer.module, str(path), str(options.time_limit), str(options.workers)]
        else:
            command = [*solve, *peer.flags]
        runs[peer.label] = report_of(command, options.time_limit).run
    return runs


def _best_rule(case: Case) -> float:
    """The best value of any dispatching rule."""
    shop = case.load()
    rules = [method.name for method in methods() if str(method.code).endswith(":run_rule")]
    return min(sb.solve(shop, rule).value for rule in rules)
