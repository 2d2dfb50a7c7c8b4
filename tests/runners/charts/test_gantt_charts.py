"""What a Gantt chart shows, read back from its SVG."""

import warnings
from xml.etree import ElementTree

import matplotlib
import pytest
from matplotlib import font_manager

import shopbound as sb
from constrained_support import EXAMPLES
from shopbound.errors import InputWarning


def chart(name, path):
    shop = sb.Shop([sb.Job([{name: 5}], name)], name=name)
    sb.gantt(shop, sb.Schedule.from_starts(shop, [0]), path)


def texts(path):
    return [element.text for element in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


def test_a_users_own_style_and_control_characters_leave_the_text_readable():
    with matplotlib.rc_context({"axes.formatter.use_mathtext": True}):
        chart("a\x0bb\x1b", "chart.svg")
    assert {"0", "5", r"a\x0bb\x1b"} <= set(texts("chart.svg"))


def test_another_font_fills_in_or_else_there_is_a_warning(monkeypatch):
    bundled = [font for font in font_manager.fontManager.ttflist if matplotlib.get_data_path() in font.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", bundled)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        chart("\u23b0", "chart.png")  # in STIX, and not in the default font
        chart("旋盤", "chart.svg")
    with pytest.warns(InputWarning, match="no installed font has the characters 旋盤"):
        chart("旋盤", "chart.png")


@pytest.mark.parametrize(
    ("name", "legend"),
    [
        ("mix-plant", {"break", "setup", "late", "deadline", "resource in use"}),
        ("mix-line", {"blocked"}),
        ("resumable", {"paused"}),
    ],
)
def test_the_constraints_are_drawn(name, legend):
    shop = sb.load(EXAMPLES / f"{name}.json")
    if shop.blocking:  # its optimum need not block, but this one must
        shop = sb.Shop([sb.Job([{"M1": 1}, {"machines": {"M2": 1}, "min_wait": 2}])], blocking=True)
    sb.gantt(shop, sb.solve(shop, workers=1), "chart.svg")
    assert legend <= set(texts("chart.svg"))
