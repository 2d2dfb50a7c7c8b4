"""The reader of each text format on its own, on an instance that is small enough to check by eye."""

import pytest

from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.text import (
    family_text,
    graph_text,
    machine_text,
    matrix_text,
    project_text,
    setup_text,
    shop_text,
)
from shopbound.data.readers.text.layouts import read_numbers
from shopbound.data.readers.text.lines import number_lines
from shopbound.errors import InputError


def read(reader, text):
    return reader(number_lines(text), ReadOptions(), text)


def routes(shop):
    return [[dict(operation) for operation in job.operations] for job in shop.jobs]


def test_lines_keep_their_numbers_without_titles_and_comments():
    assert number_lines("A title\n2, 3 # sizes\n\n4, 5\n") == [(2, [2, 3]), (4, [4, 5])]


@pytest.mark.parametrize(
    ("reader", "text"),
    [
        (shop_text.read_standard, "2 2\n1 3 2 4\n1 5 2 6\n"),
        (shop_text.read_taillard, "2 2\n3 4\n5 6\n1 2\n1 2\n"),
        (shop_text.read_fjs, "2 2 1\n2 1 1 3 1 2 4\n2 1 1 5\n1 2 6\n"),
        (graph_text.read_graph, "4 2 2\n0 1\n2 3\n1 1 3\n1 2 4\n1 1 5\n1 2 6\n"),
        (matrix_text.read_flow_by_job, "3 4\n5 6\n"),
        (setup_text.read_brucker_thiele, "2 2 1\n2 3 1 1 4 2 1\n2 5 1 1 6 2 1\n0\n0\n1 2 0\n1 4 0\n"),
    ],
)
def test_each_format_states_the_same_two_jobs(reader, text):
    assert routes(read(reader, text)) == [[{"M1": 3}, {"M2": 4}], [{"M1": 5}, {"M2": 6}]]


def test_a_hybrid_flow_shop_has_so_many_machines_at_each_stage():
    lines = number_lines("1\n2\n2 1\n3 4\n")
    assert family_text.fitting_layouts(lines) == ["hfsp"]
    assert routes(family_text.read_layout("hfsp", lines, ReadOptions(), "")) == [[{"M1.1": 3, "M1.2": 3}, {"M2.1": 4}]]


def test_weighted_tardiness_is_times_then_weights_then_due_dates():
    jobs = read(machine_text.read_orlib_wt, "3 4\n1 2\n7 9\n").jobs
    assert [(job.duration, job.tardiness_cost, job.window[1]) for job in jobs] == [(3, 1, 7), (4, 2, 9)]


def test_a_project_keeps_only_the_resources_that_it_needs():
    shop = read(project_text.read_patterson, "3 2\n5 6\n0 0 0 1 2\n4 0 3 1 3\n0 0 0 0\n")
    assert dict(shop.resources) == {"R2": 6}
    assert [dict(operation.needs) for operation in shop.jobs[0].operations] == [{}, {"R2": 3}, {}]


def test_a_matrix_that_several_formats_fit_is_not_guessed():
    with pytest.raises(InputError, match="--format flow or --format flow-by-job or --format open"):
        read_numbers("31 42\n53 64\n", ReadOptions())
