"""The Gantt chart of a schedule."""

from typing import Any

from shopbound.data.files import PathLike
from shopbound.data.loading import load
from shopbound.instance import with_objective
from shopbound.result import Result
from shopbound.runners.charts.drawing import save_timeline, timeline_figure
from shopbound.runners.charts.timeline import schedule_timeline
from shopbound.runners.execution import as_schedule


def gantt(instance: Any, schedule: Any, path: PathLike | None = None) -> Any:
    """Save the chart of a schedule or a result as .png, .svg, .pdf or .html; with no path, return a figure."""
    problem, caption = load(instance), ""
    if isinstance(schedule, Result):
        problem = with_objective(problem, schedule.objective)
        if schedule.bound is not None:
            caption = ", optimal" if schedule.status == "optimal" else f", bound {schedule.bound}"
    timeline = schedule_timeline(problem, as_schedule(schedule, problem), caption)
    if path is None:
        return timeline_figure(timeline)
    save_timeline(timeline, path)
    return None
