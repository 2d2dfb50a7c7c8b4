"""Limits are not blamed for a shop that has no schedule without them."""

from dataclasses import replace

import pytest

import shopbound as sb
from support import CASES

CONFLICT = CASES / "plants" / "conflict.json"


def explained(jobs):
    """The machine B has room for 7 at first, and then for 4 at a time. The jobs p and q cannot both be in time."""
    shop = sb.load(CONFLICT)
    result = sb.solve(replace(shop, jobs=[*jobs, *shop.jobs[1:]]), workers=1)
    assert result.status == "infeasible"
    return result.statistics, "\n".join(result.notes)


@pytest.mark.parametrize("flags", [[], ["--soften"]])
def test_the_job_that_fits_between_no_two_breaks_is_named(flags, cli):
    code, output, _ = cli("solve", CONFLICT, "--workers", 1, *flags)
    assert code == 1 and "the job never cannot be done" in output
    assert "fits between no two breaks, once they repeat: never operation 2, which takes 6 on B" in output
    assert "--soften" not in output and "must end by" not in output


def test_jobs_that_need_the_same_opening_are_named():
    jobs = [sb.Job([{"B": time}], name=name) for name, time in (("x", 5), ("short", 2), ("y", 6))]
    statistics, notes = explained(jobs)
    assert (statistics["conflict"], statistics["conflict_jobs"]) == ([], ["x", "y"])
    assert statistics["conflict_is_least"] and "--soften" not in notes


def test_an_earliest_start_is_named_since_softening_keeps_it():
    statistics, notes = explained([sb.Job([sb.Operation({"B": 6}, earliest_start=2)], name="x")])
    assert [one["text"] for one in statistics["conflict"]] == ["x operation 1 must start from 2"]
    assert "--soften" not in notes


def test_deadlines_are_named_if_the_rest_can_be_done():
    statistics, notes = explained([sb.Job([{"B": 6}], name="x")])
    assert [one["job"] for one in statistics["conflict"]] == ["p", "q"]
    assert "--soften" in notes
