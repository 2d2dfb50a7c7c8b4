"""A run as a few lines of text, for the terminal and the notebook.

A fact is a name and a text, such as ("bound", "55  from the prover"). Two spaces set a remark off from its figure.
"""

from shopbound.constraints.shapes import CONSTRAINED, FLEXIBLE, JOB_SHOP
from shopbound.errors import counted
from shopbound.result import OUR_RECORD, PUBLISHED, BestKnown, Result, relative_gap
from shopbound.runners.estimates import outlook_texts
from shopbound.runtime.progress import Progress
from shopbound.schedule import Number

Fact = tuple[str, str]

_SMALLEST_SHOWN_GAP = 0.00005  # a smaller one would be rounded to 0.00%, as if it were closed
_NOTABLE_COMPILE_SECONDS = 2  # less than this is not mentioned
_SHAPES_IN_THE_HEADING = (JOB_SHOP, FLEXIBLE, CONSTRAINED)  # the description of the instance names these already
_COUNTS_OF_A_MIP = ("variables", "binaries", "constraints", "nonzeros", "nodes")
_ACCEPTANCE = {True: ", taken by the solver", False: ", not taken by the solver", None: ""}


def gap_text(value: Number | None, bound: Number | None) -> str:
    """The gap as a percentage, or as a difference where the value is 0."""
    if value is None or bound is None:
        return "-"
    gap = relative_gap(value, bound)
    if gap is None:
        return f"{value - bound} (absolute)"
    return _percentage(gap)


def _percentage(gap: float) -> str:
    return "<0.01%" if 0 < gap < _SMALLEST_SHOWN_GAP else f"{gap:.2%}"


def number_text(value: Number | None) -> str:
    """An exact value or bound. A fraction is followed by its decimal form."""
    if value is None:
        return "none"
    return str(value) if value.denominator == 1 else f"{value} ({float(value):.2f})"


def model_number_text(value: float | None) -> str:
    """A value or a bound in the objective of a user's model."""
    return "none" if value is None else f"{value:.10g}"


def progress_text(progress: Progress) -> str:
    """One line on a run that is under way."""
    if progress.model_value is None and progress.model_bound is None:
        value = progress.value
        bound = progress.bound
        text = f"value {number_text(value)}  bound {number_text(bound)}  gap {gap_text(value, bound)}"
    else:
        text = f"model's value {model_number_text(progress.model_value)}"
        text += f"  bound {model_number_text(progress.model_bound)}"
    return "  ".join([text, f"{progress.remaining:.0f} s left", *outlook_texts(progress.statistics, progress.bound)])


def bound_facts(result: Result) -> list[Fact]:
    """The bound with its source, and what a certificate proves."""
    if result.infeasible:
        return [("bound", f"none  no schedule exists, as shown by {result.bound_source}")]
    text = number_text(result.bound)
    if result.bound_source:
        text += f"  from {result.bound_source}"
        if not result.bound_is_own:
            text += f", an instant bound that {result.method} did not prove"
    facts = [("bound", text)]
    if result.certified_bound is not None:
        facts.append(("certified", str(result.certified_bound)))
    return facts


def model_facts(result: Result) -> list[Fact]:
    """The value, the bound and the gap of a changed model, in its own objective."""
    gap = "-" if result.model_gap is None else _percentage(result.model_gap)
    sense = "  maximised" if result.model_is_maximised else ""
    return [
        ("model's value", model_number_text(result.model_value) + sense),
        ("model's bound", model_number_text(result.model_bound)),
        ("model's gap", f"{gap}  {result.model_status}"),
    ]


def run_facts(result: Result) -> list[Fact]:
    """What follows the value, the bound and the gap: the best known value, the warm start, the time and the notes."""
    facts = []
    if result.best_known:
        facts.append(("best known", _best_known_text(result.best_known, result)))
    start = result.warm_start
    if start:
        facts.append(("warm start", f"{number_text(start.value)}  from {start.source}{_ACCEPTANCE[start.accepted]}"))
    shape = result.statistics.get("shape")
    if shape is not None and shape not in _SHAPES_IN_THE_HEADING:
        facts.append(("shape", shape))
    counts = [f"{result.statistics[name]:,} {name}" for name in _COUNTS_OF_A_MIP if name in result.statistics]
    if "variables" in result.statistics:
        facts.append(("model", ", ".join(counts)))
    facts.append(("time", _time_text(result)))
    return facts + [("note", note) for note in result.notes]


def _best_known_text(known: BestKnown, result: Result) -> str:
    """The best known value and bound. If either is our record, the text gives the source of both."""
    sources = result.best_known_sources
    published = result.published or BestKnown(None, None)
    value_source = _source_text(sources.upper, published.upper)
    if known.upper is not None and (result.bound or 0) > known.upper:
        return f"{known.upper}  {value_source}, but the bound contradicts it"
    remarks = []
    if known.lower is not None:
        remarks.append("optimal" if known.lower == known.upper else f"bound {known.lower}")
    if OUR_RECORD in sources:
        if sources.upper:
            remarks.append(f"value {value_source}")
        if sources.lower:
            remarks.append(f"bound {_source_text(sources.lower, published.lower)}")
    remarks += _what_the_run_beats(known, result)
    return f"{known.upper}  {'; '.join(remarks)}".rstrip()


def _source_text(source: str | None, published: int | None) -> str:
    if source == PUBLISHED:
        return "as published"
    return f"from {source}" if published is None else f"from {source} (published {published})"


def _what_the_run_beats(known: BestKnown, result: Result) -> list[str]:
    remarks = []
    if known.upper is not None and result.value is not None and result.value < known.upper and not result.softened:
        remarks.append("this run beats the best known value")
    if known.lower is not None and result.bound is not None and result.bound > known.lower:
        remarks.append("this run beats the best known bound")
    return remarks


def _time_text(result: Result) -> str:
    workers = counted(result.provenance.get("workers", 1), "worker")
    cluster = result.provenance.get("cluster")
    if cluster:
        workers = f"{counted(cluster['workers'], 'thread')} of a cluster"
        if cluster["local_workers"]:
            workers += f" and {counted(cluster['local_workers'], 'worker')} here"
    without = result.provenance.get("settings", {}).get("parameters", {}).get("without")
    method = f"{result.method} without {without}" if without else result.method
    text = f"{result.seconds:.1f} s  {method}, {workers}"
    if result.compile_seconds >= _NOTABLE_COMPILE_SECONDS:
        text += f"; {result.compile_seconds:.1f} s more to load and compile"
    if result.interrupted:
        text += "; interrupted"
    return text
