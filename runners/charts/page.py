"""A timeline as one interactive HTML page that needs no network. The script in ``gantt.html`` draws it.

Jinja2 escapes the title and the data, and the script shows names only as text, so no name can become markup.
"""

from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

from shopbound.runners.charts.bars import MARKS, STYLES, Panel, Timeline
from shopbound.values.dates import SECONDS_IN, WallClock


def timeline_page(timeline: Timeline) -> str:
    """Return the text of the page."""
    data = {
        "span": timeline.span,
        "clock": _in_milliseconds(timeline.clock) if timeline.clock else None,
        "styles": {name: style._asdict() | {"mark": name in MARKS} for name, style in STYLES.items()},
        "legend": list(timeline.legend),
        "now": timeline.now,
        "closed": timeline.closed,
        "jobs": timeline.jobs,
        "panels": [_in_drawing_order(panel) for panel in timeline.panels],
    }
    return str(_template().render(title=timeline.title, data=data))


@cache
def _template() -> Any:
    from jinja2 import Environment, FileSystemLoader

    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, keep_trailing_newline=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template("gantt.html")


def _in_milliseconds(clock: WallClock) -> list[float]:
    """The start since 1970, and the unit. The page takes the shop's clock for UTC, so that no zone shifts it."""
    start = (clock.start - datetime(1970, 1, 1)).total_seconds()
    return [start * 1000, float(1000 * SECONDS_IN[clock.unit])]


def _in_drawing_order(panel: Panel) -> dict[str, Any]:
    layers = {name: layer for layer, name in enumerate(STYLES)}
    return vars(panel) | {"bars": sorted(panel.bars, key=lambda bar: layers[bar.style])}
