"""The pace of many runs, and their bar on a terminal."""

import io
import sys

from shopbound.runners import terminal
from shopbound.runners.cli.live import counted_progress
from shopbound.runners.notebooks.live import counting


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_the_pace_leaves_out_the_runs_that_were_stored(monkeypatch):
    pace = terminal.Pace()
    said = []
    for now, done in ((0, 500), (0.5, 501), (10, 502), (20, 2500)):
        monkeypatch.setattr(terminal.time, "monotonic", lambda now=now: now)
        said.append(pace.in_words(done, 3000))
    assert said == ["", "", "5.0 s each, 3:28:10 left", "100 a second, 0:00:05 left"]


def test_a_terminal_gets_a_bar_unless_that_is_turned_off(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    for setting in ("1", "0"):
        monkeypatch.setenv("SHOPBOUND_PROGRESS", setting)
        monkeypatch.setattr(sys, "stderr", Terminal())
        with counting(None) as count:
            count(1, 4, "first")
        assert ("[1/4] #####---------------  first" in sys.stderr.getvalue()) == (setting == "1")


def test_a_log_gets_few_lines_for_many_runs(monkeypatch, capsys):
    now = 0.0
    monkeypatch.setattr(terminal.time, "monotonic", lambda: now)
    with counted_progress() as count:
        for done in range(10_001):
            now += 0.1
            count(done, 10_000, "a run")
    lines = capsys.readouterr().err.splitlines()
    assert 10 < len(lines) < 80 and lines[-1] == "[10000/10000] a run" and "10 a second" in lines[-2]
