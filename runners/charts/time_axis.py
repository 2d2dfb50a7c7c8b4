"""Where the ticks go on a time axis that shows dates."""

from datetime import datetime, time, timedelta
from math import ceil

from shopbound.values.dates import SECONDS_IN, WallClock

_MINUTE = 60  # seconds
_HOUR = 60 * _MINUTE
_DAY = 24 * _HOUR
# The round distances between two ticks. Beyond the last, they are its multiples.
_STEPS = (
    *(1, 10),
    *(minutes * _MINUTE for minutes in (1, 5, 15)),
    *(hours * _HOUR for hours in (1, 3, 6, 12)),
    *(days * _DAY for days in (1, 2, 7, 28)),
)
_MOST_TICKS = 14


def date_ticks(clock: WallClock, span: tuple[float, float]) -> dict[float, str]:
    """Return the text of each tick within ``span``, by its time. Ticks lie at round distances from midnight."""
    seconds = _step_for((span[1] - span[0]) * SECONDS_IN[clock.unit])
    step = timedelta(seconds=seconds)
    first, last = map(clock.moment, span)
    midnight = datetime.combine(first.date(), time())
    steps_to_first = -((midnight - first) // step)  # rounded up
    tick = midnight + steps_to_first * step
    ticks: dict[float, str] = {}
    while tick <= last:
        ticks[float(clock.time_at(tick))] = _tick_text(tick, seconds, is_first=not ticks)
        tick += step
    return ticks


def _step_for(seconds: float) -> int:
    for step in _STEPS:
        if seconds <= _MOST_TICKS * step:
            return step
    return _STEPS[-1] * ceil(seconds / (_MOST_TICKS * _STEPS[-1]))


def _tick_text(tick: datetime, step: int, *, is_first: bool) -> str:
    day = f"{tick:%a} {tick.day} {tick:%b}"
    if step >= _DAY:
        return day
    clock_time = tick.strftime("%H:%M" if step >= _MINUTE else "%H:%M:%S")
    return f"{clock_time}\n{day}" if is_first or tick.time() == time() else clock_time
