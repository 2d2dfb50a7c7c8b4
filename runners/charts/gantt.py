"""``gantt``: the Gantt chart of a schedule, as a figure, a picture's file or an HTML page."""

from typing import Any

from shopbound.checker import check
from shopbound.data.files import PathLike, check_suffix, write_atomically
from shopbound.instance import with_objective
from shopbound.result import Result
from shopbound.runners.charts.bars import Timeline
from shopbound.runners.charts.drawing import CHART_SUFFIXES, figure_bytes
from shopbound.runners.charts.page import timeline_page
from shopbound.runners.charts.picture import timeline_figure
from shopbound.runners.charts.timeline import plan_timeline
from shopbound.runners.planning.plans import Plan, plan_of


def gantt(instance: Any, schedule: Any, path: PathLike | None = None) -> Any:
    """Save the chart of a schedule or a result as .png, .svg, .pdf or .html; with no path, return a figure."""
    plan = plan_of(instance, schedule)
    caption = _value_text(plan, schedule)
    if plan.missed:
        caption += f"; softened, with {len(plan.missed):,} of its limits missed"
    if path is None:
        return timeline_figure(plan_timeline(plan, caption, is_a_page=False))
    is_a_page = check_suffix(path, CHART_SUFFIXES) == ".html"
    save_timeline(plan_timeline(plan, caption, is_a_page=is_a_page), path)
    return None


def save_timeline(timeline: Timeline, path: PathLike) -> None:
    """Write a timeline as a page or as a picture, by the suffix of ``path``."""
    suffix = check_suffix(path, CHART_SUFFIXES)
    content = timeline_page(timeline) if suffix == ".html" else figure_bytes(timeline_figure(timeline), suffix)
    write_atomically(path, content)


def _value_text(plan: Plan, source: Any) -> str:
    """The plan's value and, if it comes from a result, its bound."""
    if not isinstance(source, Result):
        objective = with_objective(plan.instance, None).objective
        return str(check(plan.instance, plan.schedule)[objective])
    if source.bound is None:
        return str(source.value)
    if source.status == "optimal":
        return f"{source.value}, optimal"
    return f"{source.value}, bound {source.bound}"
