"""``prove=`` through the public calls."""

import shopbound as sb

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


def test_a_goal_between_two_possible_values_is_rounded_up():
    shop = sb.load("ta01")
    jobs = [sb.Job([{on: 10 * time for on, time in step.items()} for step in job.operations]) for job in shop.jobs]
    assert sb.solve(sb.Shop(jobs), "prover", warm_start="spt", workers=1, prove=11_700.5).bound == 11_710


def test_a_stored_proof_goes_on_is_lowered_and_is_given_up_as_the_goals_demand(tmp_path):
    def run(goal, iterations=3000):
        return prove(goal, store=tmp_path / "bounds.db", iterations=iterations)

    assert run(1228).statistics["proof"]["bound"] == 1228
    assert any("the proof of 1228 is unfinished" in note for note in run(1228).notes)
    assert "the stored proof of 1228 was given up, since it does not help to prove 1230" in run(1230).notes
    assert "the stored proof of 1230 was lowered to 1170, with all that it had refuted" in run(1170, 10**7).notes


def test_a_stored_schedule_is_no_warm_start_that_leaves_the_searches_out(tmp_path):
    for _ in range(2):
        result = sb.solve("ta01", "prover", store=tmp_path / "bounds.db", iterations=2000, workers=1)
        assert "tabu" in result.statistics["engines"]


def test_without_a_prover_a_goal_only_ends_the_run():
    result = sb.solve("sch50-1-h0.4", prove=1, workers=1, time_limit=600)
    assert 1 <= result.bound < result.value
    assert "1 is proven: no schedule is below it" in result.notes
