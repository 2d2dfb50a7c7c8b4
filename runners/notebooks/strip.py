"""A small Gantt chart as SVG, from the rows alone."""

import math
from html import escape

from shopbound.jobs import natural_key
from shopbound.runners.charts.bars import colours_of
from shopbound.runners.charts.lettering import legible
from shopbound.runners.charts.time_axis import date_ticks
from shopbound.schedule import Schedule
from shopbound.values.dates import WallClock

_MOST_ROWS, _MOST_LANES, _MOST_LETTERS = 2000, 64, 24
_WIDTH, _LETTER = 860, 6.4  # pixels


def _text(x: float, y: float, text: str, anchor: str = "middle", colour: str = "currentColor") -> str:
    place = f'x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"'
    return f'<text {place} fill="{colour}" pointer-events="none">{escape(text)}</text>'


def _short(name: str) -> str:
    return legible(name if len(name) <= _MOST_LETTERS else name[: _MOST_LETTERS - 1] + "…")


def _ticks(first: float, last: float, clock: WallClock | None) -> dict[float, str]:
    if clock:
        return date_ticks(clock, (first, last))
    power = 10 ** math.floor(math.log10((last - first) / 8))
    step = max(1, next(power * factor for factor in (1, 2, 5, 10) if (last - first) / (power * factor) <= 8))
    return {time: str(time) for time in range(math.ceil(first / step) * step, math.floor(last) + 1, step)}


def gantt_svg(schedule: Schedule, clock: WallClock | None) -> str:
    """Empty if it would be too crowded to read."""
    machines = sorted({row.machine for row in schedule}, key=natural_key) if len(schedule) <= _MOST_ROWS else []
    if not 0 < len(machines) <= _MOST_LANES:
        return ""
    first = float(min(0, *(row.start for row in schedule)))
    last, pitch = max(first + 1, *(float(row.end) for row in schedule)), 20 if len(machines) <= 20 else 13
    left, height = 10 + _LETTER * max(len(_short(name)) for name in machines), pitch * len(machines)
    scale, tops = (_WIDTH - left - 24) / (last - first), {name: pitch * lane for lane, name in enumerate(machines)}
    colours, parts = colours_of(list(dict.fromkeys(row.job for row in schedule))), []
    for time, label in _ticks(first, last, clock).items():
        x = left + (time - first) * scale
        parts.append(f'<path d="M{x:.1f} 0v{height + 3}" stroke="currentColor" opacity=".15"/>')
        parts += [_text(x, height + 15 + 12 * number, line) for number, line in enumerate(label.splitlines())]
    parts += [_text(left - 6, top + pitch / 2 + 3.5, _short(name), "end") for name, top in tops.items()]
    for row in schedule:
        x, width, top = left + (float(row.start) - first) * scale, float(row.end - row.start) * scale, tops[row.machine]
        span = " to ".join(clock.text(time) if clock else str(time) for time in row[3:])
        box = f'x="{x:.1f}" y="{top + 1}" width="{max(width - 0.5, 0.5):.1f}" height="{pitch - 2}"'
        tip = escape(f"{_short(row.job)}, operation {row.operation}: {span}")
        parts.append(f'<rect {box} fill="{colours[row.job]}"><title>{tip}</title></rect>')
        if width > _LETTER * len(name := _short(row.job)):
            parts.append(_text(x + width / 2, top + pitch / 2 + 3.5, name, colour="#111"))
    size = f'viewBox="0 0 {_WIDTH} {height + 32}" width="{_WIDTH}" style="max-width:100%;height:auto"'
    return f'<svg role="img" aria-label="Gantt chart" {size} font-size="10.5">{"".join(parts)}</svg>'
