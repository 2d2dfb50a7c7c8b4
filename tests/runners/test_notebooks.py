"""What a notebook shows, in a real kernel."""

import os
import re
import subprocess
import sys
import time
from dataclasses import replace
from html import escape

import nbformat
import pytest
from jupyter_client.manager import start_new_kernel
from nbclient import NotebookClient

import shopbound as sb
from support import AWKWARD_NAMES, ROOT

NOTEBOOKS = sorted((ROOT / "docs/notebooks").glob("*.ipynb"))
HOSTILE = '<script>$x$ & "y"'


@pytest.fixture(autouse=True)
def jupyter_stays_here(monkeypatch, tmp_path):
    for name in ("JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    monkeypatch.setenv("PATH", os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]]))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_of_the_manual_runs(path):
    notebook = NotebookClient(nbformat.read(path, 4), timeout=300).execute()
    shown = [output["data"] for cell in notebook.cells for output in cell.get("outputs", ()) if "data" in output]
    assert any("<table" in data.get("text/html", "") for data in shown)
    assert any("image/png" in data or "<svg" in data.get("text/html", "") for data in shown)


def test_the_stop_button_gives_the_best_so_far():
    calls = {
        "sb.solve('ta41', time_limit=900)": "value [0-9]+",
        "sb.bound('ta41', time_limit=900)": "value [0-9]+",
        "sb.formulate('ta01', 'manne', warm_start='spt').solve(time_limit=900)": "value [0-9]+",
        "sb.compare('ta4[12]', ['spt', 'search'], time_limit=900, jobs=1)": "1 of 4",
    }
    manager, client = start_new_kernel()
    try:
        for call, progress in calls.items():
            client.execute(
                f"import shopbound as sb\nended = {call}\nprint(ended.interrupted, getattr(ended, 'value', 1) > 0)"
            )
            bars, printed, pressed = [], "", None
            while "\n" not in printed:
                message = client.get_iopub_msg(timeout=120)
                assert message["msg_type"] != "error", message["content"]
                printed += message["content"].get("text", "") if message["content"].get("name") == "stdout" else ""
                bars += [message["content"]["data"]["text/html"]] if "display_data" in message["msg_type"] else []
                if not pressed and bars and re.search(progress, bars[-1]):
                    pressed = time.monotonic()
                    manager.interrupt_kernel()
            assert (printed, bars[-1], "<progress" in bars[0]) == ("True True\n", "", True)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def test_names_stay_text():
    shop = sb.Shop([sb.Job([{HOSTILE: 5}], name, due=1) for name in (HOSTILE, *AWKWARD_NAMES)], name=HOSTILE)
    result, runs = sb.solve(shop, "spt"), sb.compare([shop], [{"method": "spt", "label": HOSTILE}])
    for shown in (shop, result, result.schedule, runs, runs.table("values")):
        html = shown._repr_html_()
        assert escape(HOSTILE) in html and "<script" not in html and "<b>" not in html and "mathjax_ignore" in html


@pytest.mark.parametrize("name", ["flexible-6x6-partial", "windows-8", "cyclic-3x5"])
def test_each_family_shows_itself(name):
    instance = sb.load(name)
    result = sb.solve(instance, "search", iterations=200, workers=1)
    assert name in instance._repr_html_() and result._repr_html_().count("<rect") == len(result.schedule)
    assert sb.verify(instance, result.schedule.to_dataframe()) == result.value
    value, bound = result.convergence("figure.svg").axes[0].get_lines()[:2]
    assert (value.get_ydata()[-1], bound.get_ydata()[-1]) == (float(result.value), float(result.bound))
    assert "none" in replace(result, value=None, schedule=None)._repr_html_()


def test_a_large_shop_shows_little():
    shop = sb.Shop([sb.Job([{f"M{k}": 1} for k in range(100)])] * 1000)
    schedule = sb.Schedule.from_starts(shop, [job + k for job in range(1000) for k in range(100)])
    for shown in (shop, schedule, sb.Result("large", "makespan", "by hand", 1099, 1099, 0, schedule)):
        assert len(shown._repr_html_()) < 5000 and "100,000" in shown._repr_html_().replace("100000", "100,000")


def test_ipython_stays_optional():
    script = "import sys, shopbound as sb; sys.modules['IPython'] = None; print(sb.solve('ta01', 'spt')._repr_html_())"
    assert "<svg" in subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
