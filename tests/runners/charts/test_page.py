"""The HTML plan, in a real browser."""

from dataclasses import replace
from pathlib import Path

import pytest

import shopbound as sb
from oracles import browser

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not browser.PROGRAM, reason="Chromium is not installed")]
HOSTILE = """</script><script>window.broken=1</script>"'=1+1"""


@pytest.fixture(scope="module")
def tab():
    with browser.opened() as page:
        yield page


@pytest.fixture
def page(tab):
    """Two days, and a replan that has changed the order at the mill."""
    jobs = [sb.Job([{"saw": 300}, {HOSTILE: 400}], name, due=700) for name in ("WO-11", HOSTILE)]
    labels = {"WO-11": {"step": ["10", "20"], "product": "gate"}, HOSTILE: {HOSTILE: HOSTILE}}
    night = {"start": 600, "end": 1440, "every": 1440}
    shop = sb.Shop(
        jobs, "total-tardiness", HOSTILE, breaks=[night], resumable=True, start="2027-03-01T06:00", labels=labels
    )
    schedule = sb.Schedule.from_starts(shop, [0, 300, 300, 1540])
    told = {"now": 100, "changed": [{"job": HOSTILE, "operation": 2}], "shifted": [], "new": []}
    sb.gantt(
        shop, replace(sb.Result("x", shop.objective, "by hand", 2080, 0, 0, schedule), statistics=told), "plan.html"
    )
    faults, requests = [], []
    tab.on("pageerror", lambda error: faults.append(error))
    tab.on("request", lambda request: requests.append(request.url))
    tab.goto(address := Path("plan.html").resolve().as_uri())
    yield tab
    assert not faults and requests == [address] and tab.evaluate("window.broken") is None


def spot(page, time, machine):
    lane = page.evaluate("name => data.panels[0].lanes.indexOf(name)", machine)
    return {"x": page.evaluate(f"pixel({time})"), "y": (lane + 0.5) * page.evaluate("views[0].lane")}


def colour(page, x, y):
    return page.evaluate(f"[...views[0].canvas.getContext('2d').getImageData({x}, {y}, 1, 1).data]")


def test_closed_time_folds_and_now_and_the_changes_are_drawn(page):
    def night_share():
        return page.evaluate("(pixel(1440) - pixel(600)) / plotWidth")

    assert night_share() < 0.02
    page.uncheck("#fold")
    assert night_share() == pytest.approx(840 / 1940) and "changed" in page.inner_text("#legend")
    assert colour(page, **spot(page, 100, HOSTILE)) == [68, 68, 68, 255]
    place = spot(page, 1900, HOSTILE)
    assert colour(page, place["x"], place["y"] - 0.4 * page.evaluate("views[0].lane")) == [230, 85, 13, 255]


def test_a_click_traces_an_order(page):
    canvas, other = page.locator("main canvas").first, spot(page, 330, "saw")
    canvas.hover(position=spot(page, 400, HOSTILE))
    assert page.inner_text("#tip").startswith("WO-11 step 20\ngate") and "Mon 1 Mar 11:00" in page.inner_text("#tip")
    canvas.click(position=spot(page, 200, "saw"))
    assert page.locator("#card tr").all_inner_texts()[1].split("\t")[:4] == [
        "10",
        "saw",
        "Mon 1 Mar 06:00",
        "Mon 1 Mar 11:00",
    ]
    assert "14 h late" in page.inner_text("#card") and colour(page, **other)[3] < 100
    page.keyboard.press("Escape")
    assert page.is_hidden("#card") and colour(page, **other)[3] == 255


def test_an_order_is_found_and_its_name_stays_text(page):
    page.fill("#find", "GATE")
    assert page.locator("#card h2").first.inner_text() == "WO-11"
    page.fill("#find", "<script>")
    assert page.locator("#card h2").first.inner_text() == HOSTILE and page.title().startswith(HOSTILE)
    page.fill("#find", "nothing")
    assert page.inner_text("#found") == "0 found" and page.is_hidden("#card")
