"""The standard format with a solution after it, and wheatley's arrays."""

import math

import numpy as np
import pytest

import shopbound as sb
from shopbound.data.readers.schedules.matrices import schedule_from_lines
from shopbound.data.readers.text.lines import number_lines
from shopbound.data.readers.text.solved_text import stated_makespans, stated_solution
from shopbound.data.readers.wheatley import from_wheatley

JOBS = "3 2\n0 3 1 2\n1 4 0 1\n0 2 1 5\n"
SHOP = sb.Shop(
    [sb.Job([{"M0": 3}, {"M1": 2}]), sb.Job([{"M1": 4}, {"M0": 1}]), sb.Job([{"M0": 2}, {"M1": 5}])],
)
SOLUTION = "11\n0 4 3\n2 1 5\n"


@pytest.mark.parametrize("tail", [SOLUTION, "11\n", "11.0", SOLUTION.replace("\n", " \r\n\n")])
@pytest.mark.parametrize("format", [None, "standard"])
def test_a_solution_is_no_part_of_the_shop(tmp_path, tail, format):
    (tmp_path / "shop.jsp").write_text(JOBS + tail)
    assert sb.load("shop.jsp", format=format) == SHOP
    assert stated_makespans(["shop.jsp"]) == [11]


@pytest.mark.parametrize(
    "tail, line, cause",
    [
        ("1\n", 5, "no schedule is shorter than 11"),
        ("11\n0 4 3\n", 6, "expected 2 lines"),
        (SOLUTION + "0 1 1 2\n", 8, "expected 2 lines"),
        ("11\n0 4 3\n2 1\n", 7, "operations of machine 1"),
        ("11\n2 1 5\n0 4 3\n", 6, "operations of machine 0"),
        ("11\n0 2 1\n1 0 2\n", 6, "operations of machine 0"),
    ],
)
def test_a_tail_that_is_no_solution_of_the_shop_is_refused(tmp_path, tail, line, cause):
    (tmp_path / "shop.jsp").write_text(JOBS + tail)
    with pytest.raises(sb.InputError, match=f"line {line}: .*{cause}"):
        sb.load("shop.jsp")


def test_the_operations_become_sequences_of_jobs():
    assert [line.values for line in stated_solution(number_lines(JOBS + SOLUTION)).sequences] == [[0, 2, 1], [1, 0, 2]]


def test_files_that_state_no_makespan_have_none(tmp_path):
    (tmp_path / "solved.jsp").write_text(JOBS + SOLUTION)
    (tmp_path / "bare.jsp").write_text(JOBS)
    first, second = stated_makespans(["bare.jsp", "solved.jsp"])
    assert math.isnan(first) and second == 11
    assert stated_makespans(["bare.jsp"]) is None


@pytest.mark.parametrize("name, makespan", [("ta01", 1231), ("10x10_0", 1770)])
def test_the_sequences_in_a_public_file_reach_its_makespan(public, name, makespan):
    path = public / f"learning/others/{name}.jsp"
    solution = stated_solution(number_lines(path.read_text()))
    shop = sb.load(path)
    assert sb.verify(shop, schedule_from_lines(solution.sequences, shop)) == solution.makespan == makespan


def wheatleys(machines, times):
    return {"affectations": np.array(machines), "durations": np.repeat(np.array(times)[..., None], 4, axis=-1)}


def test_four_equal_durations_are_one_and_a_filled_up_job_is_shorter():
    arrays = wheatleys([[0, 1], [1, -1]], [[3, 2], [4, -1]])
    assert from_wheatley(arrays) == {"times": [[3, 2], [4]], "machines": [[0, 1], [1]]}


def test_stochastic_durations_are_refused_by_name():
    arrays = wheatleys([[0, 1], [1, 0]], [[3, 2], [4, 1]])
    arrays["durations"][1, 0, 2] = 6
    with pytest.raises(sb.InputError, match=r"stochastic durations.*operation 1 of job 2 has \[4, 4, 6, 4\]"):
        from_wheatley(arrays)


def test_wheatleys_arrays_must_fit_each_other():
    with pytest.raises(sb.InputError, match=r"they have \(2, 2\) and \(1, 2, 4\)"):
        from_wheatley(wheatleys([[0, 1], [1, 0]], [[3, 2]]))
