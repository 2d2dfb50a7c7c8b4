"""Run panels beside their peers, one run at a time, and write the tables as Markdown."""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from statistics import mean

import changed
import shopbound as sb
from measures import Line, Run
from panels import PANELS, SOLVERS, Panel
from shopbound.runners.registry import methods

SOLVE = [sys.executable, "-P", "-m", "shopbound", "solve"]


def measure(command: list[str]) -> tuple[Run, dict]:
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    output = process.stdout.read()
    usage = os.wait4(process.pid, 0)[2]
    if not output:
        sys.exit(f"this gave no result; run it to see why: {' '.join(command)}")
    result = json.loads(output)
    value, bound = (None if result[key] is None else float(Fraction(result[key])) for key in ("value", "bound"))
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    first = next((point["seconds"] for point in result.get("trace", ()) if point["value"] is not None), None)
    return Run(
        value, bound, result["seconds"], megabytes, first, result.get("statistics", {}).get("constructed")
    ), result


def best_rule(source: str) -> float:
    rules = [method.name for method in methods() if str(method.code).endswith(":run_rule")]
    return min(sb.solve(source, rule).value for rule in rules)


def reading(case: list[str]) -> dict:
    flags = {flag[2:].replace("-", "_"): value for flag, value in zip(case[1::2], case[2::2], strict=True)}
    return flags | ({"due_factor": float(flags["due_factor"])} if flags else {})


def run_panel(panel: Panel, options: argparse.Namespace, scratch: Path) -> Iterator[Line]:
    limits = [
        "--time-limit",
        str(options.time_limit),
        "--workers",
        str(options.workers),
        "--seed",
        str(options.seed),
    ]
    for stated in (one for one in panel.cases if re.search(options.only, " ".join(one))):
        case = panel.prepare(stated, scratch)
        solve = [
            *SOLVE,
            *case,
            *limits,
            "--json",
            "-",
            *["--csv", str(scratch / "schedule.csv")] * bool(options.records),
        ]
        ours, result = measure(solve)
        if result["compile_seconds"] > 3:  # the prover ran on while the search was being compiled
            ours, result = measure(solve)
        peer = None
        if options.peer and panel.peer_flags:
            peer = measure(solve + panel.peer_flags)[0]
        elif options.peer:
            script = str(Path(__file__).with_name("peer.py"))
            sb.save(sb.load(case[0], **reading(case)), scratch / "peer.json")
            peer = measure(
                [sys.executable, script, scratch / "peer.json", str(options.time_limit), str(options.workers)]
            )[0]
        rule = best_rule(case[0]) if result["objective"] == "total-tardiness" and not result["best_known"] else None
        name = result["instance"] + (f", height {case[-1]}" if "--height" in case else "")
        name += f" at {case[2]}" if "--due-factor" in case else ""
        line = Line(
            name, (panel.references or {}).get(name, (result["best_known"] or {}).get("upper")), ours, peer, rule
        )
        if options.records and (line.excess(ours) or 0) < 0:
            shutil.copy(scratch / "schedule.csv", options.records / f"{name.replace(' at ', '-')}.csv")
        print(row(line), file=sys.stderr, flush=True)
        yield line


def number(value: float | None) -> str:
    return "-" if value is None else f"{value:.10g}" if value % 1 == 0 else f"{value:.1f}"


def row(line: Line) -> str:
    ours, peer = line.ours, line.peer
    cells = [line.name, number(line.best_rule or line.best_known), number(ours.value), number(ours.bound)]
    cells += [f"{ours.gap:.2%}", f"{ours.seconds:.1f}", f"{ours.megabytes:.0f}"]
    cells += [number(peer.value), number(peer.bound), f"{peer.gap:.2%}"] if peer else ["-"] * 3
    cells += map(number, SOLVERS.get(line.name, ()))
    return f"| {' | '.join(cells)} |"


def summary(who: str, lines: list[Line], runs: list[Run]) -> str:
    excesses = [excess for line, run in zip(lines, runs, strict=True) if (excess := line.excess(run)) is not None]
    text = f"{who}: mean gap {mean(run.gap for run in runs):.2%}"
    text += f", mean excess {mean(excesses):.2%}" if len(excesses) > 1 else ""
    missing = sum(run.value is None for run in runs)
    return text + (f", no schedule on {missing} (a gap of 100%, and left out of the excess)" if missing else "") + "."


def table(name: str, panel: Panel, lines: list[Line], options: argparse.Namespace) -> str:
    reference = "Best rule" if any(line.best_rule for line in lines) else "Best known"
    is_published = lines[0].name in SOLVERS
    text = [
        f"### {name}, {options.time_limit:g} s, {options.workers} worker{'s' * (options.workers > 1)}\n",
        f"| Instance | {reference} | Value | Bound | Gap | Seconds | MB | Peer's value | Peer's bound | Peer's gap |"
        + " Value in 900 s | Bound in 900 s |" * is_published,
        "|---" + "|--:" * (9 + 2 * is_published) + "|",
        *map(row, lines),
        "\n" + summary("shopbound", lines, [line.ours for line in lines]),
    ]
    if options.peer:
        text.append(summary(panel.peer, lines, [line.peer for line in lines]))
    if (options.time_limit, options.workers) == (30, 2) and not options.only:
        text += ["\n| Target | At most | Measured | |", "|---|--:|--:|---|"]
        for what, measured, limit, style, needs_peer in panel.targets:
            if options.peer or not needs_peer:
                figure = measured(lines)
                text.append(
                    f"| {what} | {limit:{style}} | {figure:{style}} | {'met' if figure <= limit else '**missed**'} |"
                )
    return "\n".join(text) + "\n\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panels", nargs="+", choices=[*PANELS, "changed", "all"])
    parser.add_argument("--time-limit", type=float, default=30)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="a pattern for the instances to run. The targets are then left out")
    parser.add_argument("--no-peer", dest="peer", action="store_false")
    parser.add_argument("-o", "--output", type=Path, help="also write the tables to this file")
    parser.add_argument("--records", type=Path, help="a folder for the schedules that beat the best known values")
    options = parser.parse_args()
    written = ""
    for name in [*PANELS, "changed"] if "all" in options.panels else options.panels:
        if name == "changed":
            text = changed.table(options)
        else:
            with tempfile.TemporaryDirectory() as scratch:
                text = table(name, PANELS[name], list(run_panel(PANELS[name], options, Path(scratch))), options)
        print(text, end="", flush=True)
        written += text
        if options.output:
            options.output.write_text(written)


if __name__ == "__main__":
    main()
