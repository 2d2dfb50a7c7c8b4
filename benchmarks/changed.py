"""The panel of changed models: ``auto`` beside HiGHS alone, which gets the repaired start.

python benchmarks/changed.py CASE SOLVER SECONDS WORKERS SEED    # one run, as JSON
"""

import argparse
import json
import subprocess
import sys

import shopbound as sb

# The most for the value, and the least for the bound.
TARGETS = {
    "shelf-life": (1400, 1268),
    "shared-tool": (1365, 1325),
    "maintenance": (1695, 1600),
    "idle-energy": (22400, 0.78 * 22400),
    "cost-budget": (298, 292),
    "workloads": (1265, 1227),
}


def solve(case: str, solver: str, seconds: float, workers: int, seed: int) -> sb.Result:
    from oracles.model_changes import CASES

    load, method, change = CASES[case]
    mip = sb.formulate(instance := load(), method)
    if solver != "auto":
        mip.warm_start("search", time_limit=seconds / 10, workers=workers, seed=seed)
    change(instance, mip.model)
    return mip.solve(solver, seconds, workers=workers, seed=seed)


def measure(case: str, solver: str, options: argparse.Namespace) -> dict:
    command = [sys.executable, __file__, case, solver, *map(str, (options.time_limit, options.workers, options.seed))]
    result = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    is_disturbed = result["compile_seconds"] > 5  # one core ran on while another compiled
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout) if is_disturbed else result


def cells(result: dict | None) -> list[str]:
    value, bound, gap = (result and result[f"model_{name}"] for name in ("value", "bound", "gap"))
    return [
        *("-" if one is None else f"{round(one, 1):g}" for one in (value, bound)),
        "-" if gap is None else f"{gap:.2%}",
    ]


def table(options: argparse.Namespace) -> str:
    from oracles.model_changes import CASES

    text = [
        f"### changed, {options.time_limit:g} s, {options.workers} workers\n",
        "| Change | Value | Bound | Gap | Seconds | HiGHS: value | Bound | Gap | Start taken | Target |",
        "|---" + "|--:" * 7 + "|---|---|",
    ]
    for case in CASES:
        ours, peer = measure(case, "auto", options), measure(case, "highs", options) if options.peer else None
        taken, target = "-" if peer is None else "yes" if peer["warm_start"]["accepted"] else "no", ""
        if case in TARGETS:
            most, least = TARGETS[case]
            is_met = (ours["model_value"] or most + 1) <= most and (ours["model_bound"] or 0) >= least
            target = f"≤ {most}, ≥ {least:g}: {'met' if is_met else '**missed**'}"
        text.append(
            f"| {' | '.join([case, *cells(ours), format(ours['seconds'], '.1f'), *cells(peer), taken, target])} |"
        )
        print(text[-1], file=sys.stderr, flush=True)
    return "\n".join(text) + "\n\n"


if __name__ == "__main__":
    name, chosen, limit, cores, first_seed = sys.argv[1:]
    print(solve(name, chosen, float(limit), int(cores), int(first_seed)).to_json())
