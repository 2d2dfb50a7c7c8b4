"""The reader of each sheet of a plant on its own."""

from shopbound.data.readers.cells.csv_text import any_csv_grid
from shopbound.data.readers.cells.times import TimeReader
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.plants.breaks import read_breaks
from shopbound.data.readers.plants.centres import Centres
from shopbound.data.readers.plants.choosing import read_sheets
from shopbound.data.readers.plants.orders import orders_and_routings, rows_of_orders
from shopbound.data.readers.plants.people import People
from shopbound.data.readers.plants.setups import read_setups
from shopbound.data.readers.plants.sheets import kind_of, table_on
from shopbound.data.readers.plants.shifts import Shifts
from shopbound.data.readers.plants.transport import read_transport
from shopbound.data.readers.plants.weeks import ShiftCrew, head_counts, within_the_week
from shopbound.data.readers.tables.values import TableTimes

HOUR = 3600
MONDAY = ReadOptions(start="2026-03-02", unit="h")


def sheet(name, text):
    grid = any_csv_grid(text)
    grid.name = name
    return grid


def table_of(name, text):
    grid = sheet(name, text)
    return table_on(grid, kind_of(grid), MONDAY)


def shifts_in(text):
    shifts = Shifts()
    shifts.read_sheet(table_of("Shifts", text), known=())
    return shifts


def test_a_work_centre_has_a_count_of_machines_or_their_names():
    centres = Centres()
    centres.read_sheet(table_of("Work centres", 'work centre,machines\nsaw,2\nmill,"Haas, Mori"\n'))
    assert centres.machines_of(["saw", "mill", "oven"]) == ["saw 1", "saw 2", "Haas", "Mori", "oven"]


def test_a_shift_on_sunday_night_runs_into_monday():
    hours = shifts_in("shift,days,start,end\nnight,Sun,22:00,06:00\n").hours_of("night")
    assert hours == {(166 * HOUR, 168 * HOUR), (0, 6 * HOUR)}


def test_a_timetable_gives_the_same_hours_as_a_list():
    timetable = shifts_in("shift,Mon,Tue,Wed,Thu,Fri\nday,06:00-14:00,-,06:00-14:00,-,-\n")
    assert timetable.hours_of("day") == shifts_in("shift,days,start,end\nday,Mon Wed,6h,1400\n").hours_of("day")


def test_head_counts_add_up_where_crews_overlap():
    crews = [ShiftCrew(within_the_week([(10, 30)]), 2), ShiftCrew(within_the_week([(20, 40)]), 1)]
    assert head_counts(crews) == [(10, 20, 2), (20, 30, 3), (30, 40, 1), (40, 168 * HOUR + 10, 0)]


def test_people_have_breaks_between_their_shifts():
    people = People()
    people.read_sheet(table_of("Operators", "skill,people,shift\nwelder,2,day\n"))
    people.assign_shifts(shifts_in("shift,days,start,end\nday,daily,00:00,08:00\n"))
    assert people.capacities == {"welder": 2}
    night = {"start": 8, "end": 24, "every": 24, "resources": ["welder"], "capacity": 0}
    assert list(people.breaks(TimeReader(MONDAY))) == [night]


def test_a_holiday_lasts_its_whole_day():
    table = table_of("Holidays", "2026-03-04\n")
    ((holiday, _),) = read_breaks(table, TableTimes([table], MONDAY), known=())
    assert (holiday.start, holiday.end) == (48, 72)


def test_a_matrix_of_setups_names_its_machine_in_the_corner():
    grid = sheet("Setups", "paint,white,black\ninitial,1,2\nwhite,0,3\nblack,4,0\n")
    assert read_setups(grid, None, TimeReader(MONDAY), {"paint"}) == [
        {"machines": ["paint"], "families": ["white", "black"], "times": [[0, 3], [4, 0]], "initial": [1, 2]}
    ]


def test_transport_has_a_direction():
    table = table_of("Transport", "from,to,time\nsaw,mill,2\nmill,saw,3\n")
    assert read_transport(table.grid, table, TimeReader(MONDAY)) == {"saw": {"mill": 2}, "mill": {"saw": 3}}


def test_each_order_gets_the_routing_of_its_product():
    orders = sheet("a", "order,product\nO1,gate\nO2,gate\n")
    routings = sheet("b", "product,machine,duration\ngate,saw,3\n")
    rows = rows_of_orders(*orders_and_routings([routings, orders], MONDAY))
    assert [row.cells for row in rows] == [["O1", "saw", "3"], ["O2", "saw", "3"]]


def test_the_sheets_of_jobs_and_settings_reach_the_shop():
    grids = [
        sheet("Operations", "job,machine,duration\nA,saw,3\n"),
        sheet("Jobs", "job,due\nA,9\n"),
        sheet("Settings", "setting,value\nobjective,total-tardiness\n"),
    ]
    shop = read_sheets(grids, None, ReadOptions())
    assert (shop.jobs[0].due, shop.objective) == (9, "total-tardiness")
