"""Each reader of tables on its own, on a few rows whose meaning is worked out by hand."""

from shopbound.data.readers.cells.csv_text import any_csv_grid
from shopbound.data.readers.cells.times import TimeReader
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.tables.columns import COLUMNS
from shopbound.data.readers.tables.headers import csv_table
from shopbound.data.readers.tables.job_setups import setup_matrix
from shopbound.data.readers.tables.machine_cells import machine_lists
from shopbound.data.readers.tables.needs import needs_in
from shopbound.data.readers.tables.one_machine import read_machine_table
from shopbound.data.readers.tables.operation_columns import settle_operation_columns
from shopbound.data.readers.tables.operations import OperationReader
from shopbound.data.readers.tables.predecessors import resolve_predecessors
from shopbound.data.readers.tables.quantities import Durations
from shopbound.data.readers.tables.reshaping import with_a_row_per_step
from shopbound.data.readers.tables.step_constraints import setups_as_tables
from shopbound.data.readers.tables.two_sheets import read_two_sheets
from shopbound.data.readers.tables.values import TableTimes


def stated_jobs(text):
    table = csv_table(text, COLUMNS)
    settle_operation_columns(table, may_have_families=False, file_has_due=False)
    times = TableTimes([table], ReadOptions())
    durations = Durations(table, times, None, is_routing=False)
    return OperationReader(table, times, {}, durations).read(table.rows)


def times_of(job):
    return [step.times for step in job.steps]


def test_the_header_is_found_below_a_title():
    table = csv_table("Week 12, all times in hours\nWork Order;Colour;Work Center;Run Time\nA;red;saw;3\n", COLUMNS)
    assert (table.columns, table.others) == ({"job": 0, "machine": 2, "duration": 3}, {"Colour": 1})
    assert (table.header_line, table.unit("duration")) == (2, "h")


def test_steps_are_sorted_and_rows_with_one_number_are_a_choice():
    jobs = stated_jobs("job,op,machine,duration\nA,20,mill,4\nA,10,saw,3\nA,10,laser,1\n")
    assert times_of(jobs["A"]) == [{"saw": 3, "laser": 1}, {"mill": 4}]


def test_the_wide_form_has_a_column_for_each_machine():
    assert times_of(stated_jobs("job,op,M1,M2\nA,1,3,-\nA,2,4,5\n")["A"]) == [{"M1": 3}, {"M1": 4, "M2": 5}]


def test_a_time_per_piece_is_multiplied_by_the_quantity():
    jobs = stated_jobs("job,machine,qty,run (min per 10 pcs),time per lot (min)\nA,saw,25,4,7\n")
    assert times_of(jobs["A"]) == [{"saw": 25 * 4 // 10 + 7}]


def test_a_cell_that_lists_machines_is_split():
    table = csv_table("job,machine,duration\nA,M1/M2,3\nB,Band saw,4\n", COLUMNS, {"machine": "machine"})
    assert machine_lists(table) == {"M1/M2": ["M1", "M2"], "Band saw": ["Band saw"]}


def test_a_predecessor_is_an_operation_or_a_job():
    jobs = stated_jobs("job,op,machine,duration,predecessor\nA,10,m,1,\nA,20,m,1,\nA,30,m,1,10;20\nB,10,m,1,A\n")
    resolve_predecessors(jobs)
    assert (jobs["A"].fields, jobs["B"].fields) == ({"order": [(1, 3), (2, 3)]}, {"after": ["A"]})


def test_operations_with_the_same_setup_become_a_family():
    (table,) = setups_as_tables(stated_jobs("job,machine,duration,setup\nA,m,1,5\nB,m,1,7\nC,m,1,5\n"))
    assert (table["times"], table["initial"]) == ([[5, 7], [5, 7]], [5, 7])


def test_a_skill_is_a_choice_among_those_who_have_it():
    needs = needs_in("2 crane, welder", ["crane", "Ann", "Bo"], {"welder": ["Ann", "Bo"]})
    assert needs == {"crane": 2, "welder": {"Ann": 1, "Bo": 1}}


def test_a_row_per_job_becomes_a_row_per_step():
    table = with_a_row_per_step(csv_table("job,step 1,step 2\nA,saw (3),mill: 2\n", COLUMNS))
    assert [row.cells for row in table.rows] == [["A", "1", "saw", "3"], ["A", "2", "mill", "2"]]


def test_a_setup_matrix_is_turned_and_put_in_the_order_of_the_jobs():
    grid = any_csv_grid("to \\ from,B,A\nB,0,5\nA,7,0\n")
    assert setup_matrix(grid, ["A", "B"], TimeReader(ReadOptions())) == ([[0, 5], [7, 0]], None)


def test_a_due_date_is_a_window_of_no_length():
    (job,) = read_machine_table(csv_table("job,duration,due,weight\nA,3,9,2\n", COLUMNS), None, ReadOptions()).jobs
    assert (job.duration, tuple(job.window), job.earliness_cost, job.tardiness_cost) == (3, (9, 9), 0, 2)


def test_two_sheets_give_the_times_and_the_machines():
    times = any_csv_grid("3,4\n5,6\n")
    times.name = "Times"
    routes = any_csv_grid("2,1\n1,2\n")
    routes.name = "Machines"
    shop = read_two_sheets([times, routes], ReadOptions())
    assert [list(map(dict, job.operations)) for job in shop.jobs] == [[{"M2": 3}, {"M1": 4}], [{"M1": 5}, {"M2": 6}]]
