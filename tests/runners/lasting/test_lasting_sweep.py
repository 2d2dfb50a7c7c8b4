"""A slice of ``benchmarks/lasting_sweep.py``, and stores of earlier formats."""

import platform
import shutil
from collections import Counter

import pytest

import shopbound as sb
from oracles.sweeps.damaged_stores import DAMAGES, outcome_of_damage
from oracles.sweeps.killed_runs import killed_runs
from oracles.sweeps.lasting import SHOPS, case, too_rare, trial
from oracles.sweeps.planted_faults import PLANTED
from oracles.sweeps.whole_runs import whole_runs
from shopbound.errors import InternalError, InvalidCertificate
from shopbound.runtime import lanes
from support import ROOT

EARLIER_STORES = sorted([*ROOT.glob("tests/stored/*/runs.db"), *ROOT.glob("tests/cases/*store*/runs.db")])


@pytest.mark.slow
def test_under_faults_no_bound_is_false_and_every_certificate_checks():
    counts = Counter()
    for number in (0, 1, 6):
        for turn in range(4):
            counts.update(trial(number + turn * SHOPS))
    assert too_rare(counts) == []
    assert counts["trials that branch on prices"] == 1


def test_a_few_trials():
    counts = trial(0) + trial(SHOPS) + trial(2 * SHOPS)
    assert counts["resumed proofs"] and counts["splits"] and counts["certificates"]


@pytest.mark.parametrize("fault", PLANTED)
def test_the_trials_notice_a_planted_fault(fault):
    with PLANTED[fault], pytest.raises((InvalidCertificate, InternalError, AssertionError)):
        for turn in range(20):
            trial(turn * SHOPS)


@pytest.mark.parametrize("kind", range(len(DAMAGES)), ids=[damage.__name__ for damage in DAMAGES])
def test_a_damaged_store_is_refused_or_gives_a_valid_bound(kind):
    outcomes = {outcome_of_damage(kind + turn * len(DAMAGES)) for turn in range(4)}
    assert outcomes <= {"refused", "went on"}


@pytest.mark.slow
def test_whole_runs_side_by_side_end_in_a_certificate():
    assert whole_runs(0)["runs"] > 1


@pytest.mark.slow
def test_kill_9_loses_no_part_of_a_proof():
    assert killed_runs(0, [{}, {}])["last runs that resumed a proof"] == 1


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64" or lanes.REGISTER_BYTES == 16, reason="it needs narrower registers")
def test_a_proof_moves_to_narrower_vectors_and_back():
    narrow = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": ""}
    assert killed_runs(1, [narrow])["last runs that resumed a proof"] == 1


@pytest.mark.parametrize("path", EARLIER_STORES, ids=lambda path: path.parent.name)
def test_a_store_of_an_earlier_format_takes_a_bound_and_still_opens_whole(path):
    shop, exact, _ = case(0)
    shutil.copy(path, "runs.db")
    before = sb.load_runs("runs.db")
    frame = before.to_dataframe()
    results = list(before)
    assert sb.bound(shop, store="runs.db", workers=1).bound == exact.value
    assert sb.bound(shop, store="runs.db", workers=1).statistics["store"]["bound"] == exact.value
    after = sb.load_runs("runs.db")
    assert len(frame) and after.to_dataframe().equals(frame) and list(after) == results
