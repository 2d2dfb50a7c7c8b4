"""The HTML that instances, results and tables show in a notebook."""

import subprocess
import sys
from dataclasses import replace

import pytest
from markupsafe import escape

import shopbound as sb
from support import AWKWARD_NAMES

HOSTILE = '<script>$x$ & "y"'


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


@pytest.mark.slow
def test_ipython_stays_optional():
    script = "import sys, shopbound as sb; sys.modules['IPython'] = None; print(sb.solve('ta01', 'spt')._repr_html_())"
    assert "<svg" in subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
