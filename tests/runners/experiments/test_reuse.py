"""A stored run is reused only if nothing that it depended on has changed."""

import importlib
import os
import shutil
import sqlite3
import subprocess
import sys
import textwrap
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest

import shopbound as sb
from shopbound.runners.experiments.tracking.fingerprints import Fingerprint
from shopbound.runners.experiments.tracking.users_files import forget_users_files
from shopbound.runners.experiments.workers import local
from shopbound.runners.experiments.workers.supervision import WorkerProcess
from shopbound.runners.registry import methods
from support import ROOT, TINY, wait_until

# The value of a run of these methods is 6 plus their delay.
HEAD = """
import os
import shopbound as sb

def delayed(shop, delay):
    return sb.Schedule.from_starts(shop, [start + int(delay) for start in (0, 4, 0, 4)])
"""


@pytest.fixture(autouse=True)
def users_folder(isolated, monkeypatch, tmp_path):
    """One worker serves all of a test's comparisons, which is quicker, and shows what it keeps from run to run."""
    seat = WorkerProcess()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(seat, "interrupt", list)
    monkeypatch.setattr(local, "_keep", lambda *_: None)
    monkeypatch.setattr(local, "_kept_process", lambda _: seat)
    registered = list(methods())
    yield seat
    seat.close()
    methods()[:] = registered
    forget_users_files()
    for name in ("mine", "helper"):
        sys.modules.pop(name, None)


def write(path, text):
    Path(path).write_text(textwrap.dedent(text))


def write_mine(text):
    write("mine.py", HEAD + textwrap.dedent(text))


def compare(*given, **options):
    return sb.compare([TINY], given, store="runs.db", jobs=1, **options)


def delays(runs):
    frame = runs.to_dataframe()
    assert not any(frame.error), list(frame.error)
    return [int(value) - 6 for value in frame.value]


def outcome(method, **options):
    """The delay of one run, and whether it was reused."""
    runs = compare(method, **options)
    return *delays(runs), bool(runs.reused)


def rows_in(store):
    with closing(sqlite3.connect(store)) as database:
        return database.execute("SELECT count(*) FROM runs").fetchone()[0]


def delayed(shop, delay):
    return sb.Schedule.from_starts(shop, [start + int(delay) for start in (0, 4, 0, 4)])


KINDS_OF_STATE = """
import dataclasses, enum, functools, logging, random, re, threading, typing
from random import shuffle
import numba, numpy as np, pandas as pd
import shopbound as sb

def closure(n):
    return lambda shop: n

class Policy:
    def __init__(self, n):
        self.weights, self.lock, self.me = np.full(5000, 1.0), threading.Lock(), self
        self.weights[2500] = n
    def __call__(self, shop):
        return self.weights

def variants(n):
    def default(shop, n=n): ...
    def keyword(shop, *, n=n): ...
    def attribute(shop): ...
    attribute.n = n
    @dataclasses.dataclass(frozen=True)
    class Options:
        names: frozenset = frozenset({"a", "b", "c", "d"})
        size: int = n
        marker: object = object()
    class Base(typing.Generic[typing.TypeVar("T")]):
        @property
        def size(self): return n
    class Derived(Base):
        __slots__ = ()
    Colour = enum.Enum("Colour", {"RED": n, "BLUE": 9})
    def in_a_module(text):
        names = {"__name__": "__main__", "functools": functools, "numba": numba, "shuffle": shuffle}
        exec(text.replace("#", str(n)), names)
        return names["f"]
    held = [
        {"x", "y", "z", str(n)}, {Options("p"), Options("q"), Options("r")}, Derived(), Colour.BLUE, random.Random(n),
        np.random.default_rng(n), pd.DataFrame({"a": [n], "b": ["c"]}), re.compile(str(n)), np.array([{"a", "b"}, n]),
        (logging.getLogger("mine"), np.random.rand, n), sb.Shop([sb.Job([{"M": n}])]), n == 1 or 1,
    ]
    return [
        closure(n), default, keyword, attribute, Policy(n), Policy(n).__call__, *map(closure, held),
        functools.partial(closure, n), functools.partial(closure, n=Policy(n)),
        in_a_module("N = #\\ndef f(shop): return [N for _ in shop if _ in {'a', 'b', 'c'}], shuffle"),
        in_a_module("def g(): return f() + #\\ndef f(shop): return g()"),
        in_a_module("@functools.cache\\n@functools.singledispatch\\ndef g(): return #\\ndef f(shop): return g()"),
        in_a_module("@numba.njit\\ndef g(): return #\\ndef f(shop): return g()"),
        in_a_module("N = #\\ndef f(shop): return globals()['N']"),
    ]

from shopbound.runners.experiments.tracking.fingerprints import Fingerprint
for n in (1, 2):
    prints = [Fingerprint(one) for one in variants(n)]
    assert not any(one.unreadable for one in prints), [one.unreadable for one in prints]
    print(*(one.digest for one in prints))
"""


@pytest.mark.slow
def test_every_kind_of_state_counts_and_no_process_gives_another_fingerprint():
    write("kinds.py", KINDS_OF_STATE)
    outputs = [
        subprocess.check_output([sys.executable, "kinds.py"], env=os.environ | {"PYTHONHASHSEED": seed}, text=True)
        for seed in ("1", "2")
    ]
    before, after = (line.split() for line in outputs[0].splitlines())
    assert len(before) == 25 and [index for index in range(25) if before[index] == after[index]] == []
    assert outputs[0].split() == outputs[1].split()


def test_comments_lines_and_unnamed_globals_do_not_count():
    def digest(text):
        names = {"__name__": "__main__"}
        exec(text, names)
        return Fingerprint(names["f"]).digest

    assert digest("def f(shop): return 1") == digest("other = 5\n\ndef f(shop):\n    # why\n    return 1")


def test_superseded_runs_leave_the_tables_and_come_back_with_their_code(capsys, cli):
    def method(delay):
        return {"method": partial(delayed, delay=np.int64(delay)), "label": "mine"}

    assert delays(compare(method(1), "spt", seeds=2)) == [1, 1, 0, 0]
    runs = compare(method(2), "spt")
    assert delays(runs) == [2, 0]
    assert runs.notes == (
        "Reused 1 of 2 runs from the store: 1 of spt.",
        "Running mine again (1 run): its code, a value that it holds, or its warm start has changed.",
        "Superseded 2 runs: kept in the store, and left out of its tables.",
    )
    assert capsys.readouterr().err.splitlines() == list(runs.notes)
    assert sorted(delays(sb.load_runs("runs.db"))) == [0, 0, 2] and rows_in("runs.db") == 5
    assert "We made 3 runs" in sb.cite("runs.db").text
    assert cli("report", "runs.db", "--table", "runs")[1].count("mine") == 1
    assert outcome(method(1)) == (1, True)
    assert sorted(delays(sb.load_runs("runs.db"))) == [0, 0, 1, 1]


READERS = """
import glob, pathlib, sqlite3
from concurrent.futures import ThreadPoolExecutor
from os import environ
import numpy as np
import helper

AT_IMPORT = int(open("at-import.txt").read())

def at_import(shop): return delayed(shop, AT_IMPORT)
def helped(shop): return delayed(shop, helper.delay())
def lazily(shop):
    from package import inner
    return delayed(shop, inner.DELAY)
def optional(shop):
    try:
        import absent
    except ImportError:
        return delayed(shop, 1)
    return delayed(shop, 2)
def opens(shop): return delayed(shop, pathlib.Path(shop.name + ".txt").read_text())
def array(shop): return delayed(shop, np.load(shop.name + ".npy"))
def threaded(shop): return delayed(shop, ThreadPoolExecutor().submit(np.loadtxt, shop.name + ".dat").result())
def through_us(shop): return sb.load_schedule(shop.name + ".json", shop)
def looks(shop): return delayed(shop, 1 + os.path.exists("flag"))
def tries(shop):
    try:
        return delayed(shop, open("maybe").read())
    except OSError:
        return delayed(shop, 1)
def sized(shop): return delayed(shop, os.path.getsize("sized"))
def lists(shop): return delayed(shop, len(glob.glob("folder/*")))
def queries(shop):
    return delayed(shop, *sqlite3.connect(shop.name + ".sqlite").execute("PRAGMA user_version").fetchone())
def variable(shop): return delayed(shop, environ.get("MY_DELAY", 1))
def writes(shop):
    with open("log", "a") as log, open("scratch", "w") as scratch:
        print(os.getpid(), file=log)
        print(os.urandom(4), file=scratch)
    return delayed(shop, len(open("scratch").readlines()))
"""


def write_inputs(delay):
    for name in ("at-import.txt", "tiny.txt", "tiny.dat"):
        write(name, str(delay))
    write("helper.py", f"def delay(): return {delay}")
    write("package/inner.py", f"DELAY = {delay}")
    write(f"folder/{delay}", "")
    write("sized", "x" * delay)
    np.save("tiny.npy", delay)
    write("tiny.json", sb.solve(TINY, partial(delayed, delay=delay)).to_json())
    with closing(sqlite3.connect("tiny.sqlite")) as database:
        database.execute(f"PRAGMA user_version = {delay}")
    for name in ("helper.py", "package/inner.py"):
        os.utime(name, (0, 0))  # the same size and time, so that Python takes an old .pyc file for new


@pytest.mark.slow
@pytest.mark.parametrize("source", ["mine.py", "mine"])
def test_whatever_a_run_read_makes_it_run_again(source, monkeypatch, users_folder):
    names = ["at_import", "helped", "lazily", "optional", "opens", "array", "threaded", "through_us"]
    names += ["looks", "tries", "sized", "lists", "queries", "variable"]
    given = [f"{source}:{name}" for name in (*names, "writes")]
    os.mkdir("package")
    os.mkdir("folder")
    write_mine(READERS)
    write_inputs(1)
    subprocess.run([sys.executable, "-m", "compileall", "-q", "."], check=True)
    first = compare(*given)
    assert delays(first) == [1] * len(given) and first.notes == ()
    assert compare(*given).reused == len(given)

    write("tiny.txt", "3")
    runs = compare(*given)
    assert runs.reused == len(given) - 1
    assert "Running opens again (1 run): the file tiny.txt has changed." in runs.notes
    write("tiny.txt", "1")
    assert compare(*given).reused == len(given)

    write_inputs(2)
    for name in ("absent.py", "flag", "maybe"):
        write(name, "2")
    monkeypatch.setenv("MY_DELAY", "2")
    users_folder.close()  # a worker has the environment that it started with
    assert delays(compare(*given)) == [2] * len(names) + [1]
    assert len(sb.load_runs("runs.db")) == len(given)


@pytest.mark.slow
def test_a_run_that_failed_is_made_again_once_its_cause_is_gone():
    write_mine("def f(shop): return delayed(shop, open('delay').read())")
    assert list(compare("mine.py:f").to_dataframe().status) == ["crashed"]
    assert compare("mine.py:f").reused == 1
    write("delay", "3")
    assert outcome("mine.py:f") == (3, False)


def test_a_value_that_was_set_on_a_module_reaches_the_runs():
    write("helper.py", "DELAY = 1")
    write_mine("import helper\nMORE = 0\ndef f(shop): return delayed(shop, helper.DELAY + MORE)")
    mine = importlib.import_module("mine")
    assert [outcome(mine.f), outcome(mine.f)] == [(1, False), (1, True)]
    mine.helper.DELAY = 2
    assert [outcome(mine.f), outcome(mine.f)] == [(2, False), (2, True)]
    mine.MORE = 3
    assert outcome(mine.f) == (5, False)

    def imports_late(shop):
        import helper

        return delayed(shop, helper.DELAY)

    assert outcome(imports_late) == (2, False)
    mine.helper.DELAY = 1
    assert outcome(imports_late) == (1, False)


@pytest.mark.slow
@pytest.mark.parametrize(
    "body", ["def f(shop): return delayed(shop, {})", "N = {}\ndef f(shop): return delayed(shop, N)"]
)
def test_a_module_that_was_edited_after_its_import_never_passes_for_the_other_code(body):
    write_mine(body.format(1))
    old = importlib.import_module("mine").f
    assert outcome(old) == (1, False)
    write_mine(body.format(22))
    runs = compare(old)
    assert delays(runs) == [22] and "mine.py is not what Python loaded" in " ".join(runs.notes)
    new = importlib.reload(sys.modules["mine"]).f
    assert [outcome(new), outcome(new)] == [(22, False), (22, True)]
    write_mine(body.format(1))
    assert outcome(importlib.reload(sys.modules["mine"]).f) == (1, True)


def test_an_old_pyc_file_does_not_bring_old_code_back():
    for delay in (1, 2):
        write_mine(f"N = {delay}\ndef f(shop): return delayed(shop, N)")
        os.utime("mine.py", (0, 0))
        if delay == 1:
            importlib.import_module("py_compile").compile("mine.py")
    mine = importlib.import_module("mine")
    assert mine.N == 1 and outcome(mine.f) == (2, False)


@pytest.mark.slow
def test_a_library_counts_by_its_version(monkeypatch, tmp_path):
    def install(version):
        write("site-packages/tool-1.dist-info/METADATA", f"Name: tool\nVersion: {version}\n")

    os.makedirs("site-packages/tool-1.dist-info")
    write("site-packages/tool.py", "DELAY = 1")
    write_mine("def f(shop):\n    import tool\n    return delayed(shop, tool.DELAY)")
    sb.save(TINY, "tiny.json")
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site-packages")}
    command = [sys.executable, "-m", "shopbound", "compare", "tiny.json", "--methods", "mine.py:f"]
    install("1.0")
    subprocess.run(command, env=environment, capture_output=True, check=True)
    install("1.1")
    said = subprocess.run(command, env=environment, capture_output=True, text=True).stderr
    assert "Running f again (1 run): the module tool has changed." in said


@pytest.mark.slow
def test_what_cannot_be_told_runs_again_and_says_why_unless_it_has_a_version():
    write_mine("""
        import ctypes, socket, subprocess, sys
        def program(shop): return delayed(shop, subprocess.check_output([sys.executable, "-Sc", "print(1)"]))
        def compiled(shop): return delayed(shop, ctypes.pythonapi["Py_IsInitialized"]())
        def network(shop):
            with socket.create_server(("127.0.0.1", 0)) as server, socket.create_connection(server.getsockname()):
                return delayed(shop, 1)
    """)
    given = ["mine.py:program", "mine.py:compiled", "mine.py:network"]
    assert "1 run of program will not be reused: it starts another process" in " ".join(compare(*given).notes)
    runs = compare(*given)
    assert delays(runs) == [1, 1, 1] and runs.reused == 0 and len(sb.load_runs("runs.db")) == 3
    assert all(cause in " ".join(runs.notes) for cause in ("another process", "ctypes", "the network"))
    assert outcome("mine.py:program:version=1") == (1, False)
    write_mine("def program(shop): return delayed(shop, 2)")
    assert outcome({"method": "mine.py:program", "version": 1}) == (1, True)
    assert outcome("mine.py:program:version=2") == (2, False)
    assert list(sb.load_runs("runs.db").to_dataframe().method).count("program") == 1


@pytest.mark.slow
def test_our_own_solvers_within_a_function_do_not_prevent_reuse():
    def solves(shop):
        return sb.solve(shop, "manne", workers=1)

    assert [outcome(solves), outcome(solves)] == [(0, False), (0, True)]


def test_registered_methods_and_warm_starts():
    def keeps_the_start(shop, settings, progress):
        return progress.schedule

    for delay, version, expected in [
        (1, None, (1, False)),
        (2, None, (2, False)),
        (3, "a", (3, False)),
        (4, "a", (3, True)),
    ]:
        sb.register("mine", partial(delayed, delay=delay), version=version)
        assert outcome("mine") == expected
        assert outcome({"method": keeps_the_start, "warm_start": "mine"}) == expected
    for delay in (5, 6):
        write("start.json", sb.solve(TINY, partial(delayed, delay=delay)).to_json())
        assert outcome({"method": keeps_the_start, "warm_start": "start.json", "label": "filed"}) == (delay, False)
    assert sorted(delays(sb.load_runs("runs.db"))) == [3, 3, 6]
    with pytest.raises(sb.InputError, match="version is a word or a number"):
        compare({"method": "mine", "version": [1]})


@pytest.mark.slow
def test_a_script_that_was_killed_resumes():
    sb.save(TINY, "tiny.json")
    write_mine("""
        import sys, time
        import numpy as np
        NAMES = {"a", "b", "c", "d"}

        class Policy:
            weights = np.arange(3)

            def __call__(self, shop, settings, progress):
                return delayed(shop, settings.seed + len(NAMES) + self.weights[0])

        def pause(done, *_):
            if done == 2 and "pause" in sys.argv:
                open("paused", "w").close()
                time.sleep(600)

        runs = sb.compare(["tiny.json"], [Policy()], seeds=4, store="runs.db", jobs=1, on_run=pause)
        print(runs.reused, *runs.to_dataframe().value)
    """)
    with subprocess.Popen([sys.executable, "mine.py", "pause"], env=os.environ | {"PYTHONHASHSEED": "1"}) as process:
        try:
            wait_until(lambda: os.path.exists("paused"))
            children = psutil.Process(process.pid).children()
        finally:
            process.kill()
    psutil.wait_procs(children, timeout=1)
    printed = subprocess.check_output([sys.executable, "mine.py"], env=os.environ | {"PYTHONHASHSEED": "2"}, text=True)
    assert printed.split() == ["2", "10.0", "11.0", "12.0", "13.0"]


@pytest.mark.slow
def test_on_a_cluster_the_workers_files_count_and_the_callers_modules_travel(monkeypatch, tmp_path):
    distributed = pytest.importorskip("distributed")
    for folder in ("caller", "worker"):
        os.mkdir(folder)
        write(f"{folder}/delay", "1")
    monkeypatch.chdir("worker")
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        monkeypatch.chdir(tmp_path / "caller")
        monkeypatch.syspath_prepend(tmp_path / "caller")
        write("helper.py", "def read(): return open('delay').read()")
        write_mine("import helper\ndef f(shop): return delayed(shop, helper.read())")
        function = importlib.import_module("mine").f
        assert [outcome(function, cluster=client), outcome(function, cluster=client)] == [(1, False), (1, True)]
        write("../worker/delay", "2")
        assert outcome(function, cluster=client) == (2, False)


@pytest.mark.slow
def test_a_store_of_format_1_opens_whole_and_only_its_built_in_runs_are_reused(monkeypatch):
    shutil.copytree(ROOT / "tests/cases/released-store", ".", dirs_exist_ok=True)
    before = Path("runs.db").read_bytes()
    os.chmod("runs.db", 0o444)
    runs = sb.load_runs("runs.db")
    frame = runs.to_dataframe()
    assert list(frame.method) == ["spt", "search", "auto", "manne", "cpsat", "heuristic", "proves"]
    assert list(frame.status == "optimal") == [False, False, True, True, True, False, False]
    assert list(frame.bound.isna()) == list(frame.instant_bound == 6) == list(frame.status == "feasible")
    assert [(result.bound, result.status) for result in runs] == [(6, "optimal")] * 7
    assert Path("runs.db").read_bytes() == before

    os.chmod("runs.db", 0o644)
    monkeypatch.setattr(sb, "__version__", "9.0")
    again = sb.compare("experiment.toml", jobs=1)
    assert again.reused == 5 and "5 of them came from shopbound 0.1.0, and this is 9.0." in again.notes
    assert "Running proves again (1 run): the release that stored it did not record" in " ".join(again.notes)
    assert again.to_dataframe()[:5].equals(frame[:5]) and again.to_dataframe().status[6] == "optimal"
    assert (len(sb.load_runs("runs.db")), rows_in("runs.db")) == (7, 9)


@pytest.mark.slow
def test_a_retried_failure_does_not_come_back():
    write_mine("""
        def f(shop):
            if os.access("switch", os.X_OK):
                raise OSError
            return delayed(shop, open(shop.name + ".txt").read())
    """)
    write("tiny.txt", "1")
    write("switch", "")
    os.chmod("switch", 0o700)
    assert list(compare("mine.py:f").to_dataframe().status) == ["crashed"]
    os.chmod("switch", 0o600)
    assert outcome("mine.py:f", retry_failed=True) == (1, False)
    write("tiny.txt", "2")
    assert outcome("mine.py:f") == (2, False)


def test_each_run_has_its_own_unseeded_generator_but_a_copy_of_one_that_was_set():
    write_mine("import random\ndraw = random.Random()\ndef f(shop): return delayed(shop, draw.randrange(10**9))")
    mine = importlib.import_module("mine")
    assert len(set(delays(compare(mine.f, seeds=3)))) == 3
    write_mine("import random\ndraw = random.Random(0)\ndef f(shop): return delayed(shop, draw.randrange(10**9))")
    importlib.reload(mine).draw.seed(5)
    assert delays(compare(mine.f)) == [mine.draw.randrange(10**9)]


@pytest.mark.slow
def test_a_file_that_only_compiled_code_opens_counts_if_the_function_names_it():
    write_mine("""
        import highspy
        def f(shop):
            solver = highspy.Highs()
            solver.readModel(f"models/{shop.name}.lp")
            return delayed(shop, solver.getLp().col_lower_[0])
    """)
    os.mkdir("models")
    for delay, is_reused in [(1, False), (1, True), (2, False)]:
        write("models/tiny.lp", f"min\n x\nbounds\n x >= {delay}\nend\n")
        assert outcome("mine.py:f") == (delay, is_reused)


def test_no_report_replaces_what_a_comparison_reads(cli):
    sb.save(TINY, "tiny.json")
    write("experiment.toml", 'instances = ["tiny.json"]\nmethods = ["mine.py:f"]\nstore = "runs.db"')
    write_mine("FIRST = int(open('first.txt').read())\ndef f(shop): return delayed(shop, open('later.txt').read())")
    write("first.txt", "1")
    write("later.txt", "1")
    assert cli("compare", "experiment.toml", "-o", "later.txt")[0] == 2
    for name in ("later.txt", "first.txt", "tiny.json", "experiment.toml", "mine.py", "runs.db"):
        before = Path(name).read_bytes()
        os.symlink(name, f"{name}.md")
        code, _, said = cli("compare", "experiment.toml", "-o", f"{name}.md")
        assert (code, Path(name).read_bytes()) == (2, before) and "overwrite" in said
    os.link("runs.db", "linked.txt")
    for command in (["report", "runs.db"], ["cite", "runs.db"], ["reproduce", "gpv", "--quick", "--store", "runs.db"]):
        assert cli(*command, "-o", "linked.txt")[0] == 2 and Path("runs.db").read_bytes() == before
    assert cli("compare", "tiny.json", "--store", "new.csv", "-o", "new.csv")[0] == 2


@pytest.mark.parametrize("content", [b"1", b"job,machine\n", b"\0" * 4096, "an empty database"])
def test_a_file_that_is_no_store_is_left_as_it_is(content):
    if isinstance(content, bytes):
        Path("runs.db").write_bytes(content)
    else:
        with closing(sqlite3.connect("runs.db")) as database:
            database.execute("PRAGMA user_version = 7")
    before = Path("runs.db").read_bytes()
    with pytest.raises(sb.InputError, match="not a shopbound store"):
        compare("spt")
    assert Path("runs.db").read_bytes() == before and os.listdir() == ["runs.db"]
