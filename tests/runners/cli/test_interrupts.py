"""Ctrl-C and SIGTERM, sent to a real process."""

import signal
import subprocess
import sys
import time

import psutil
import pytest

import shopbound as sb
from support import wait_until

# Says when there is something to lose, so that no test has to guess how long that takes.
ANNOUNCING = """
import pathlib
from shopbound.runtime.progress import Progress
from shopbound.runners.cli.app import main
offer = Progress.offer
Progress.offer = lambda *arguments: (offer(*arguments), pathlib.Path("offered").touch())[0]
main()
"""


@pytest.mark.slow_except("ta41-2")
@pytest.mark.parametrize(
    ("arguments", "number"),
    [
        ("ta41", signal.SIGINT),
        ("ta41 --method prover --warm-start spt", signal.SIGINT),
        ("ta41 --method cpsat", signal.SIGTERM),
        ("ta71 --method manne --warm-start spt", signal.SIGINT),  # while the model is being built
        ("ta21 --method manne --warm-start spt", signal.SIGTERM),
        ("sch200-1-h0.4", signal.SIGTERM),
        ("sch200-1-h0.4 --method gpv", signal.SIGINT),
        ("ta21 --height 1 --method search", signal.SIGINT),
    ],
)
def test_a_signal_returns_the_best_so_far_and_leaves_no_process(tmp_path, arguments, number):
    command = [sys.executable, "-c", ANNOUNCING, "solve", *arguments.split(), "--time-limit", "900", "--json", "r.json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until((tmp_path / "offered").exists)
            if "manne" in arguments:
                wait_until(psutil.Process(process.pid).children)
            time.sleep(1)
            children = psutil.Process(process.pid).children(recursive=True)
            process.send_signal(number)
            output, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 130 and "interrupted" in output and "Traceback" not in errors
    assert not any(child.is_running() for child in children)
    result = sb.load_result("r.json")
    assert result.interrupted and result.value >= result.bound
