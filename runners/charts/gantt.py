"""The Gantt chart of a schedule."""

from typing import Any

from shopbound.checker import check
from shopbound.data.files import PathLike, check_suffix
from shopbound.instance import with_objective
from shopbound.result import Result
from shopbound.runners.charts.drawing import CHART_SUFFIXES, save_timeline, timeline_figure
from shopbound.runners.charts.timeline import plan_timeline
from shopbound.runners.planning.plans import plan_of


def gantt(instance: Any, schedule: Any, path: PathLike | None = None) -> Any:
    """Save the chart of a schedule or a result as .png, .svg, .pdf or .html; with no path, return a figure."""
    plan = plan_of(instance, schedule)
    if not isinstance(schedule, Result):
        caption = str(check(plan.instance, plan.schedule)[with_objective(plan.instance, None).objective])
    elif schedule.bound is None:
        caption = str(schedule.value)
    else:
        caption = f"{schedule.value}, " + ("optimal" if schedule.status == "optimal" else f"bound {schedule.bound}")
    caption += f"; softened, with {len(plan.missed):,} of its limits missed" * bool(plan.missed)
    timeline = plan_timeline(plan, caption, path is not None and check_suffix(path, CHART_SUFFIXES) == ".html")
    if path is None:
        return timeline_figure(timeline)
    save_timeline(timeline, path)
    return None
