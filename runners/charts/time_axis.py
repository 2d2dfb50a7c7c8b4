"""Where the ticks of a time axis with dates go."""

from datetime import timedelta

from shopbound.values.dates import SECONDS_IN, WallClock

_STEPS = (1, 10, 60, 300, 900, 3600, 3 * 3600, 6 * 3600, 12 * 3600, 86400, 2 * 86400, 7 * 86400, 28 * 86400)  # seconds
_MOST_TICKS = 14


def date_ticks(clock: WallClock, span: tuple[float, float]) -> dict[float, str]:
    seconds = (span[1] - span[0]) * SECONDS_IN[clock.unit]
    step = next(
        (step for step in _STEPS if seconds <= _MOST_TICKS * step),
        _STEPS[-1] * -(-seconds // (_MOST_TICKS * _STEPS[-1])),
    )
    first, last = map(clock.moment, span)
    tick = first.replace(hour=0, minute=0, second=0, microsecond=0)
    ticks: dict[float, str] = {}
    tick += timedelta(seconds=step) * -((tick - first) // timedelta(seconds=step))
    while tick <= last:
        day = f"{tick:%a} {tick.day} {tick:%b}"
        starts_a_day = not ticks or (tick.hour, tick.minute, tick.second) == (0, 0, 0)
        time = tick.strftime("%H:%M" if step >= 60 else "%H:%M:%S")
        ticks[float(clock.time_at(tick))] = day if step >= 86400 else f"{time}\n{day}" if starts_a_day else time
        tick += timedelta(seconds=step)
    return ticks
