import io
import warnings
import zipfile
from dataclasses import replace
from functools import cache

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import shopbound as sb
from oracles.plain_draws import cyclic_shops, machines, shops
from shopbound.data.readers.detect import read_instance
from shopbound.data.readers.options import ReadOptions
from shopbound.data.writers import instance_bytes
from support import AWKWARD_NAMES, TINY

SHOP = sb.generate("taillard", jobs=4, machines=3)
FLEXIBLE = sb.load("flexible-6x6-partial")
TARDINESS = sb.SingleMachine([sb.WindowJob(10 + k, (0, 20 * k + 5), 0, k + 1) for k in range(8)])
SAMPLES = {
    "json": sb.load("windows-8"),
    "jsplib": SHOP,
    "standard": SHOP,
    "taillard": SHOP,
    "fjs": FLEXIBLE,
    "wtsds": replace(TARDINESS, setups=sb.load("windows-8").setups),
    "orlib-wt": TARDINESS,
    "orlib-sch": sb.load("sch10-1-h0.4"),
    "csv": sb.load("entropy-8x7-4"),
    "tsv": FLEXIBLE,
    "xlsx": sb.load("windows-8"),
}
TEXT_FORMATS = [name for name in SAMPLES if name != "xlsx"]
pytestmark = pytest.mark.filterwarnings("ignore::shopbound.errors.InputWarning")


@cache
def written(format):
    return instance_bytes(SAMPLES[format], format)


def read(content, format=None, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_instance(content, ReadOptions(due_ratio=0.4 if format == "orlib-sch" else None, **options))


def zipped(content):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("instance.txt", content)
    return archive.getvalue()


def outcome(content, format):
    try:
        return read(content, format)
    except sb.InputError:
        return None


@pytest.mark.parametrize("format", ["json", "csv", "tsv", "xlsx"])
@given(st.one_of(shops(), machines(), cyclic_shops()))
def test_a_rich_format_returns_what_was_written(format, instance):
    if format in ("csv", "tsv") and getattr(instance, "setups", None):
        with pytest.raises(sb.InputError, match="would drop the setups"):
            instance_bytes(instance, format)
    else:
        assert read(instance_bytes(instance, format)) == instance


@pytest.mark.parametrize("format", ["standard", "fjs", "jsplib"])
@given(data=st.data())
def test_a_format_of_routes_returns_what_was_written(format, data):
    drawn = data.draw(shops(flexible=False if format == "standard" else None))
    shop = sb.Shop([sb.Job(job.operations) for job in drawn.jobs])
    content = instance_bytes(shop, format)
    assert read_instance(content, ReadOptions(format)) == shop
    try:
        assert read(content) == shop
    except sb.InputError as error:
        assert "--format standard or" in str(error)


@pytest.mark.parametrize("format", TEXT_FORMATS)
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text,
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: "\n" + text.replace("\n", "  \n\n"),
        zipped,
    ],
)
def test_encodings_and_line_ends(format, save):
    assert read(save(written(format).decode()), format) == SAMPLES[format]


@pytest.mark.parametrize("format", TEXT_FORMATS[:-2])
def test_a_truncated_file_is_an_error(format):
    content = written(format).rstrip()
    last_number = max(content.rfind(b" "), content.rfind(b"\n"))
    for length in range(1, last_number):
        assert outcome(content[:length], format) is None, content[:length]


@pytest.mark.slow_except("json", "standard", "fjs")
@pytest.mark.parametrize("format", SAMPLES)
@settings(max_examples=4 * settings().max_examples)
@given(st.integers(0, 2**32))
def test_damage_raises_only_our_own_error(format, seed):
    random, content = np.random.default_rng(seed), written(format)
    pieces = [b"", b"-1", b"0", b"\n", b" ", b",", b'"', b"1e99", b".5", b"[", b"}", b"null", b"\xff", b"9" * 30, b"x"]
    for _ in range(random.integers(1, 4)):
        at = random.integers(len(content))
        content = content[:at] + pieces[random.integers(len(pieces))] + content[at + random.integers(0, 6) :]
    assert isinstance(outcome(content, format), sb.Shop | sb.SingleMachine | None)


PLAIN = sb.Shop([sb.Job(job.operations) for job in TINY.jobs])
PLANT = sb.Shop([sb.Job([{"Säge": 3, "Fräse": 5}, {"Fräse": 2}], "Tür", due=9), sb.Job([{"Säge": 7}], "Tisch", due=4)])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("My shop\n# two jobs\n2 2\n1 3 2 2 -1 -1\n2 4 1 1 -1 -1\n", PLAIN),
        ("2;2;;\n1;3,0;2;2\n2;4;1;1;\n", PLAIN),
        ("3 2\n4 1\n1 2\n2 1\n", PLAIN),
        ("2 2 1.0\n2 1 1 3\n  1 2 2\n2 1 2 4 1 1 1\n", PLAIN),
        (
            "Week 12;;;;\n;;;;\nORDER;Step;Resource;Processing time (min);Due Date;\n"
            "Tür;1;Säge;3,0;9;\nTür;1;Fräse;5;9;\n;;;;\nTür;2;Fräse;2.0;;\nTisch;1;Säge;7;4;\n".encode("cp1252"),
            PLANT,
        ),
        ("Job,Operation,Säge,Fräse,Due\nTür,O1,3,5,9\n,O2,-,2,\nTisch,O1,7,,4\n", PLANT),
        ("job,operation,machine,duration\nJ1,2,M2,2\nJ2,1,M2,4\nJ1,1,M1,3\nJ2,2,M1,1\n", PLAIN),
    ],
)
def test_files_as_people_write_them(text, expected):
    assert read(text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("3 2\n0 3 1 2\n1 4 0 1\n", "line 3: the header on line 1 calls for 3 job lines"),
        ("2 2\n0 3 1 2\n1 4 7 1\n", "line 3: .*there is no machine 7"),
        ("2 2\n0 3 1 2\n1 4 0 x\n", "line 3: 'x' is not a number"),
        ("2 2\n0 3 1 -2\n1 4 0 1\n", "line 2: job J1: the duration of operation 2 is negative"),
        ("2 2\n0 3.25 1 2\n1 4.5 0 1\n", "line 2: .*--time-scale 100"),
        ('job,machine,duration\nA,M,"1,500"\n', "line 2: 1,500 is ambiguous"),
        ("job,machine,duration,due\nA,M,1,5\nA,N,2,6\n", "line 3: job A has another due"),
        ("job,operation,machine\nA,1,M\n", "no duration column"),
        ('{"kind": "shop",\n "jobs": [{"operations": [{"M": 1}],\n "relase": 1}]}', "line 3.*did you mean 'release'"),
        ('{"format": 4, "kind": "shop", "jobs": []}', "upgrade shopbound"),
        ('{"kind": "shop", "jobs": [{"operations": [{"M": 1, "M": 2}]}]}', "twice"),
    ],
)
def test_an_error_names_the_file_the_line_and_the_cause(tmp_path, text, message):
    (tmp_path / "in.txt").write_text(text)
    with pytest.raises(sb.InputError, match=rf"^in\.txt.*{message}"):
        sb.load("in.txt")


def test_a_file_with_two_meanings_asks_for_the_format(tmp_path):
    (tmp_path / "in.txt").write_text("1 2\n1 2 1 5 2 3\n")
    with pytest.raises(sb.InputError, match=r"--format (standard|fjs) or --format (standard|fjs)"):
        sb.load("in.txt")
    assert [len(sb.load("in.txt", format=name).jobs[0].operations) for name in ("standard", "fjs")] == [3, 1]


def test_decimal_times_are_scaled():
    assert read("1 1\n0 3.25\n", time_scale=100).jobs[0].operations == ({"M0": 325},)


def test_a_data_frame_and_a_setup_matrix(tmp_path):
    long = pd.DataFrame({"Job": ["J1", "J1", "J2", "J2"], "Machine": ["M1", "M2", "M2", "M1"], "Time": [3.0, 2, 4, 1]})
    assert sb.load(long) == PLAIN
    jobs = pd.DataFrame({"job": ["A", "B"], "duration": [2, 3], "due": [4, 5], "weight": [1, 6]})
    (tmp_path / "setups.csv").write_text(";B;A\nB;-;8\nA;7;-\ninitial;1;2\n")
    matrix = pd.DataFrame([[0, 7], [8, 0]], index=["A", "B"], columns=["A", "B"])
    from_file = sb.load(jobs, setups="setups.csv")
    assert from_file.setups == sb.load(jobs, setups=matrix).setups == ((0, 7), (8, 0))
    assert from_file.initial_setups == (2, 1)


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_names_survive_and_stay_text(tmp_path, suffix):
    shop = sb.Shop([sb.Job([{name: 1}], name) for name in (*AWKWARD_NAMES, "007", 'a,"b"', "機械")])
    sb.save(shop, f"shop.{suffix}")
    assert sb.load(f"shop.{suffix}") == shop
    if suffix == "xlsx":
        assert "f" not in {cell.data_type for row in openpyxl.load_workbook("shop.xlsx").active for cell in row}
    if suffix == "csv":
        assert "\n'=1+1," in (tmp_path / "shop.csv").read_text()


def test_convert_drops_nothing_silently(cli, tmp_path):
    code, _, errors = cli("convert", "entropy-8x7-1", "out.txt")
    assert code == 2 and "release dates, due dates" in errors and not (tmp_path / "out.txt").exists()
    with warnings.catch_warnings(action="default"):
        code, _, errors = cli("convert", "entropy-8x7-1", "out.txt", "--lossy")
    assert code == 0 and "dropped" in errors
    assert cli("convert", "out.txt", "out.txt")[0] == cli("convert", "flexible-6x6-total", "flexible.txt")[0] == 2


@pytest.mark.parametrize(
    "text",
    [
        "job,operation,machine,start,end\nJ1,1,M1,0,3\nJ1,2,M2,4,6\nJ2,1,M2,0,4\nJ2,2,M1,4,5\n",
        "Job;Start\nJ1;4,0\nJ1;0\nJ2;0\nJ2;4\n",
        "1 2\n2 1\n",
        "0 1\n1 0\n",
    ],
)
def test_schedule_formats(tmp_path, text):
    (tmp_path / "schedule").write_text(text)
    assert sb.load_schedule("schedule", TINY).in_order(TINY) == list(sb.Schedule.from_starts(TINY, [0, 4, 0, 4]))


def test_machine_orders_that_deadlock(tmp_path):
    (tmp_path / "schedule").write_text("2 1\n1 2\n")
    with pytest.raises(sb.InvalidSchedule, match="deadlock"):
        sb.verify(TINY, "schedule")


JOBS = "job,duration,due\nwhite,4,10\nblack,3,12\n"


@pytest.mark.parametrize(
    ("clean", "text", "warning"),
    [
        (JOBS, JOBS + "Total,7,\n", "line 4 holds the columns' sums"),
        ("job,op,A,B\nx,1,2,3\ny,1,4,5\n", "job,op,A,B\nx,1,2,3\ny,1,4,5\nSum:,2,6,8\n", "line 4 holds"),
        ("job,op,A\nx,1,2\ny,1,4\n", "job,op,A,Notes\nx,1,2,urgent\ny,1,4,\n", "not used: Notes"),
    ],
)
def test_sums_and_remarks_are_left_out_with_a_warning(clean, text, warning):
    with pytest.warns(UserWarning, match=warning):
        assert read(text) == read(clean)


def test_a_job_may_still_be_called_total():
    assert [job.name for job in read(JOBS + "Total,5,9\n").jobs] == ["white", "black", "Total"]


def test_a_machine_in_two_spellings_is_pointed_out():
    with pytest.warns(UserWarning, match="'Saw' and 'saw' .* two machines"):
        assert read("job,machine,duration\nx,saw,1\ny,Saw,2\n").machines == ("Saw", "saw")


def test_a_setup_matrix_below_notes(tmp_path):
    matrix = tmp_path / "setups.csv"
    matrix.write_text("Paint shop\nExported,Monday\n,black,white\nwhite,2,0\nblack,0,6\n")
    assert read(JOBS, setups=matrix).setups == ((0, 2), (6, 0))
    matrix.write_text(",blue,white\nwhite,2,0\nblack,0,6\n")
    with pytest.raises(sb.InputError, match=r"line 1: .* black is not there"):
        read(JOBS, setups=matrix)
