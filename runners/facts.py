"""A run in a few lines, for the terminal and the notebook."""

from shopbound.constraints.shapes import CONSTRAINED, FLEXIBLE, JOB_SHOP
from shopbound.result import Result, relative_gap
from shopbound.runtime.progress import Progress
from shopbound.schedule import Number


def gap_text(value: Number | None, bound: Number | None) -> str:
    if value is None or bound is None:
        return "-"
    gap = relative_gap(value, bound)
    if gap is None:
        return f"{value - bound} (absolute)"
    return "<0.01%" if 0 < gap < 0.00005 else f"{gap:.2%}"


def number_text(value: Number | None) -> str:
    if value is None:
        return "none"
    return str(value) if value.denominator == 1 else f"{value} ({float(value):.2f})"


def progress_text(progress: Progress) -> str:
    value, bound = progress.value, progress.bound
    text = f"value {number_text(value)}  bound {number_text(bound)}  gap {gap_text(value, bound)}"
    if progress.model_value is not None or progress.model_bound is not None:
        figures = ("none" if one is None else f"{one:.10g}" for one in (progress.model_value, progress.model_bound))
        text = "model's value {}  bound {}".format(*figures)
    return f"{text}  {progress.remaining:.0f} s left"


def bound_facts(result: Result) -> list[tuple[str, str]]:
    if result.infeasible:
        return [("bound", f"none  no schedule exists, as shown by {result.bound_source}")]
    source = f"  from {result.bound_source}" if result.bound_source else ""
    if result.bound_source and not result.bound_is_own:
        source += f", an instant bound that {result.method} did not prove"
    certified = [("certified", str(result.certified_bound))] if result.certified_bound is not None else []
    return [("bound", number_text(result.bound) + source), *certified]


def run_facts(result: Result) -> list[tuple[str, str]]:
    facts = []
    if known := result.best_known:
        lower = "optimal" if known.lower == known.upper else f"bound {known.lower}"
        remark = f"  {lower}" if known.lower is not None else ""
        if known.upper is not None and (result.bound or 0) > known.upper:
            remark = "  as published, but the bound contradicts it"
        facts.append(("best known", f"{known.upper}{remark}"))
    if warm := result.warm_start:
        taken = {True: ", taken by the solver", False: ", not taken by the solver", None: ""}[warm.accepted]
        facts.append(("warm start", f"{number_text(warm.value)}  from {warm.source}{taken}"))
    if (shape := result.statistics.get("shape")) not in (
        None,
        JOB_SHOP,
        FLEXIBLE,
        CONSTRAINED,
    ):  # the heading has those
        facts.append(("shape", shape))
    workers = result.provenance.get("workers", 1)
    timing = f"{result.seconds:.1f} s  {result.method}, {workers} worker{'s' * (workers > 1)}"
    timing += f"; {result.compile_seconds:.1f} s more to load and compile" * (result.compile_seconds >= 2)
    facts.append(("time", timing + "; interrupted" * result.interrupted))
    return facts + [("note", note) for note in result.notes]
