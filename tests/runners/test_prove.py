"""``prove=`` through the public calls."""

from fractions import Fraction

import pytest

import shopbound as sb
from shopbound.instance import fingerprint
from shopbound.runners.lasting.findings import UnfinishedProof
from shopbound.runners.lasting.store import ProofStore

OPTIMUM = 1231


def prove(goal, **options):
    return sb.solve("ta01", "prover", warm_start="spt", workers=1, prove=goal, **options)


def test_the_run_ends_when_the_bound_is_there():
    result = prove(OPTIMUM - 50)
    assert result.bound == OPTIMUM - 50
    assert result.notes == (f"{OPTIMUM - 50} is proven: no schedule is below it",)


def test_the_run_ends_when_a_schedule_is_below_the_goal():
    result = prove(OPTIMUM + 200)
    assert result.bound < OPTIMUM <= result.value < OPTIMUM + 200
    assert "it is false" in result.notes[0]


def test_a_goal_above_the_best_known_value_gets_a_note():
    note = "1232 is above the best known value, 1231, so no proof of it can succeed"
    assert note in prove(OPTIMUM + 1, iterations=1).notes
    assert not any("best known" in note for note in prove(OPTIMUM, iterations=1).notes)


@pytest.mark.parametrize(("goal", "text"), [(5.5, "5.5"), (Fraction(16, 3), "16/3"), (100, "100")])
def test_a_goal_is_named_as_it_was_typed(goal, text):
    assert f"{text} is proven: no schedule is below it" in prove(goal).notes


def test_a_goal_between_two_possible_values_is_rounded_up():
    shop = sb.load("ta01")
    jobs = [sb.Job([{on: 10 * time for on, time in step.items()} for step in job.operations]) for job in shop.jobs]
    assert sb.solve(sb.Shop(jobs), "prover", warm_start="spt", workers=1, prove=11_700.5).bound == 11_710


def parked(target):
    return f"the unfinished proof of {target} stays parked in the store for a later run"


def run(goal, iterations=3000, **options):
    return prove(goal, store="bounds.db", iterations=iterations, **options)


def stored_proofs():
    with ProofStore("bounds.db").viewing(fingerprint(sb.load("ta01"))) as findings:
        return [proof for proof in findings.all(UnfinishedProof).values() if proof.target]


@pytest.mark.parametrize(
    "detour",
    [{"goal": 1230}, {"goal": 1226}, {"goal": 12280}, {"goal": 122}, {"goal": 1228, "keep_logs": False}],
    ids=str,
)
def test_no_other_goal_or_flag_costs_a_stored_proof(detour):
    assert run(1228).statistics["proof"]["bound"] == 1228
    (before,) = stored_proofs()
    assert parked(1228) in run(**detour).notes
    assert before in stored_proofs()
    assert run(1228, certificate="proof.gz").statistics["store"]["resumed"] == [1228]
    assert any(proof.log == before.log and proof.core_seconds > before.core_seconds for proof in stored_proofs())


def test_a_certificate_does_not_cost_an_unlogged_proof():
    run(1228, keep_logs=False)
    (before,) = stored_proofs()
    result = run(1228, certificate="proof.gz")
    assert parked(1228) in result.notes and not result.statistics["store"]["resumed"]
    assert before in stored_proofs()


def test_without_a_goal_the_proof_with_most_work_goes_on():
    run(1228)
    run(1230)
    with ProofStore("bounds.db").changing(sb.load("ta01")) as findings:
        for name, proof in findings.all(UnfinishedProof).items():
            if proof.target == 1228:
                findings.put(proof._replace(core_seconds=1e5), findings.content(UnfinishedProof, name), name)
    assert run(None).statistics["store"]["resumed"] == [1228]


def test_a_lower_goal_builds_on_a_copy_whose_certificate_holds():
    run(1228)
    result = run(1170, 10**7, certificate="proof.gz")
    assert "the proof of 1228 was lowered to 1170 for this run, with all that it had refuted" in result.notes
    assert sb.verify("ta01", certificate="proof.gz") == 1170
    assert [proof.target for proof in stored_proofs()] == [1228]


def test_a_stored_schedule_is_no_warm_start_that_leaves_the_searches_out(tmp_path):
    for _ in range(2):
        result = sb.solve("ta01", "prover", store=tmp_path / "bounds.db", iterations=2000, workers=1)
        assert "tabu" in result.statistics["engines"]


def test_without_a_prover_a_goal_only_ends_the_run():
    result = sb.solve("sch50-1-h0.4", prove=1, workers=1, time_limit=600)
    assert 1 <= result.bound < result.value
    assert "1 is proven: no schedule is below it" in result.notes
