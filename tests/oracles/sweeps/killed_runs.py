"""One case of real processes in ``benchmarks/lasting_sweep.py``: each goes on from the store, until kill -9 ends it.

Run as a module, it is such a process. Its threads search slowly, and it saves without a pause.
"""

import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from unittest.mock import patch

import shopbound as sb
from oracles.sweeps.lasting import SHOPS, case, cut_finely
from shopbound.bounds.shop.cp.failure_directed_search import RUNNING
from shopbound.bounds.shop.cp.prover import Prover
from shopbound.runners.lasting.continuation import Continuation
from shopbound.runners.lasting.keeper import Keeper
from shopbound.runners.lasting.store import ProofStore
from shopbound.runners.solving import prepare, run_continued

SLICE = 500  # work
SLICE_SECONDS = 0.02
MOST_SLICES = 8  # after which a process gains nothing more, so that it never ends before it is killed


def work_until_killed(goal):
    """After each save, it prints how many slices had begun before that."""
    shop = sb.load("shop.json")
    poor = sb.Schedule(json.loads(Path("poor.json").read_text()))
    search = Prover._run
    save = Keeper.save
    slices = []

    def search_slowly(*arguments):
        slices.append(None)
        outcome = search(*arguments) if len(slices) <= MOST_SLICES else RUNNING
        time.sleep(SLICE_SECONDS)
        return outcome

    def save_and_tell(keeper, **options):
        count = len(slices)
        save(keeper, **options)
        print(count, flush=True)

    run = prepare(shop, "prover", None, poor, time_limit=600, workers=2)
    with cut_finely(SLICE), patch.object(Prover, "_run", search_slowly), patch.object(Keeper, "save", save_and_tell):
        run_continued(shop, *run, None, Continuation("store.db", goal=goal, save_seconds=0.001))


def killed_runs(seed, environments=({}, {}, {})):
    """One process for each of the further ``environments``. Then this one finishes the proof, and checks it."""
    draw = random.Random(seed)
    shop, exact, poor = case(seed % SHOPS)
    counts = Counter(cases=1)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sb.save(shop, folder / "shop.json")
        (folder / "poor.json").write_text(json.dumps(poor.to_list()))
        for number, environment in enumerate(environments, 1):
            is_last = number == len(environments)  # it is killed so late that it surely leaves a proof under way
            slices = MOST_SLICES + 3 if is_last else draw.randint(1, MOST_SLICES)
            _start_and_kill(folder, exact.value, environment, slices, draw.uniform(0, SLICE_SECONDS))
            counts["kills"] += 1
            held = ProofStore(folder / "store.db").holding(shop)
            assert not held.notes and held.bound <= exact.value
        result = sb.solve(shop, "prover", store=folder / "store.db", workers=1, certificate=folder / "proof.gz")
        assert result.value == sb.verify(shop, certificate=folder / "proof.gz", workers=1) == exact.value
        counts["last runs that resumed a proof"] += len(result.statistics["store"]["resumed"])
    return counts


def _start_and_kill(folder, goal, environment, slices, seconds):
    """The kill comes so many seconds after a save that follows so many slices."""
    command = [sys.executable, "-m", __name__, str(goal)]
    environment = os.environ | environment | {"PYTHONPATH": str(Path(__file__).parents[2])}
    with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE) as process:
        try:
            assert any(int(line) >= slices for line in process.stdout), "the process has ended by itself"
            time.sleep(seconds)
        finally:
            process.kill()


if __name__ == "__main__":
    work_until_killed(int(sys.argv[1]))
