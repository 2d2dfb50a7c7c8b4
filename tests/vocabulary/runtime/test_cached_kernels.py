"""The kernel cache on a full disk, when it is damaged or out of date, and when processes share it."""

import os
import subprocess
import sys

import pytest

from support import PROGRAM, run_capped


@pytest.mark.slow
def test_a_cache_that_is_full_or_damaged_costs_only_a_compilation(tmp_path):
    def solve(limit):
        command = ["sh", "-c", f'ulimit -f {limit}; exec "$@"', "sh", *PROGRAM, "solve", "ta01", "--method", "spt"]
        run = subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, capture_output=True)
        assert run.returncode == 0 and b"makespan" in run.stdout, run.stderr

    solve(4)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
    solve("unlimited")
    damaged = {path: zeroed(path.read_bytes(), path.stat().st_size // 2) for path in tmp_path.rglob("*.nbc")}
    assert [path.write_bytes(content) for path, content in damaged.items()]
    solve("unlimited")
    assert all(path.read_bytes() != content for path, content in damaged.items())


def zeroed(content, at):
    return content[:at] + bytes(4096) + content[at + 4096 :]


DAMAGE_AND_RUN = """
import random, sys
from pathlib import Path
from shopbound.runtime.kernels import kernel

def double(x):
    return 2 * x

def triple(x):
    return 3 * x

draw, folder = random.Random(0), Path(sys.argv[1])
assert (kernel(double)(4), kernel(triple)(4)) == (8, 12)
(path,), (other,) = (list(folder.rglob(f"*{name}*")) for name in ("double", "triple"))
for _ in range(40):
    good = path.read_bytes()
    at = draw.randrange(len(good))
    flipped = good[:at] + bytes([good[at] ^ 1 << draw.randrange(8)]) + good[at + 1 :]
    overwritten = good[:at] + draw.randbytes(4096) + good[at + 4096 :]
    path.write_bytes(draw.choice([flipped, overwritten, good[:at], good + b"x", b"", other.read_bytes()]))
    for hits in (0, 1):  # it is compiled again, and then found
        fresh = kernel(double)
        assert fresh(4) == 8 and sum(fresh.stats.cache_hits.values()) == hits
"""


@pytest.mark.slow
def test_no_damaged_kernel_is_loaded(tmp_path):
    (tmp_path / "damage.py").write_text(DAMAGE_AND_RUN)
    run = run_capped([sys.executable, "damage.py", tmp_path / "kept"], NUMBA_CACHE_DIR=str(tmp_path / "kept"))
    assert run.returncode == 0, run.stderr


def test_a_kernel_is_compiled_again_when_what_it_calls_or_reads_has_changed(tmp_path):
    source = """
from typing import NamedTuple
from shopbound.runtime.clock import clock
from shopbound.runtime.kernels import inlined, kernel
Pair, FACTOR, UNUSED = NamedTuple("Pair", [("a", int), ("b", int)]), 2, 0
times = inlined(lambda x: FACTOR * x)
print(kernel(lambda pair: times(pair.a) + 1)(Pair(3, 4)), clock.compilations > 0)
"""
    changes = [
        ("", ""),
        ("2, 0", "2, 5"),
        ("2, 0", "3, 0"),
        ("FACTOR * x", "FACTOR + x"),
        ('"a", int), ("b"', '"b", int), ("a"'),
    ]
    script = "".join(
        f"exec({source.replace(*change)!r}, {{'__name__': '__main__'}})\nclock.compilations = 0\n" for change in changes
    )
    command = [sys.executable, "-c", "from shopbound.runtime.clock import clock\n" + script]
    run = subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, capture_output=True, text=True)
    assert run.stdout.split("\n") == ["7 True", "7 False", "10 True", "6 True", "9 True", ""], run.stderr


SLOW_KERNEL = """
from shopbound.runtime.kernels import kernel
import sys, time
from numba.core import event

class Slow(event.Listener):
    on_start = lambda *_: time.sleep(1)
    on_end = lambda *_: None

event.register("numba:compile", Slow())
double = kernel(lambda x: 2 * x)
print(double(4), len(double.stats.cache_misses))
"""


@pytest.mark.slow
def test_of_processes_that_share_a_cache_one_compiles(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "shared")}
    runs = [
        subprocess.Popen([sys.executable, "-c", SLOW_KERNEL], env=environment, stdout=subprocess.PIPE) for _ in range(3)
    ]
    assert sorted(run.communicate()[0] for run in runs) == [b"8 0\n", b"8 0\n", b"8 1\n"]
    assert [path.suffix for path in (tmp_path / "shared/kernels").iterdir()] == [".nbc"]
