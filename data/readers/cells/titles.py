"""What the title of a column means: which column it is, and in what unit or format its cells are written.

A title is matched against lists of synonyms, first as it stands and then with fewer and fewer of its words.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from shopbound.errors import InputError
from shopbound.values.dates import UNIT_OF

Synonyms = dict[str, str]  # a column's name, and the other names for it separated by spaces, the likeliest first

IGNORE = "ignore"  # the meaning with which the user sets a column aside
LABEL = "(label)"  # ends the title of a column that is only to be shown

# How doubtful the meaning of a title is.
STATED = 0  # the user has given it
EXACT = 1  # the title is the column's name
SYNONYM = 2  # it is another name for it
WORDED = 3  # it is one of those among filler words

# Formats that stand in a title where a unit would.
HOURS_MINUTES = "h:mm"
MINUTES_SECONDS = "mm:ss"

_LONGEST_TITLE = 100  # characters of a column's title that are looked at, which bounds the time of the patterns
_LONGEST_HEADING = 200  # likewise for a title above a table
_FILLERS = set(
    "id name number no nr num index idx code type date time of the in per required planned scheduled standard std "
    "estimated est eligible alternative alternatives allowed possible candidate assigned list".split()
)
_HARMLESS_IN_BRACKETS = set("optional if any total from start unit units text int integer decimal".split())
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_SYMBOL = re.compile(r"(?i)(?<![a-z])[a-z]_?\{?[ijk]{0,3}\}?(?![a-z])")  # such as p_ij
_CLOCK_FORMAT = re.compile(
    r"(?i)(?<![a-z:])(?:\[?h(?:h|rs?|ours?)?\]?:m(?:m|ins?|inutes?)?(?::ss?)?"
    r"|m(?:m|ins?|inutes?)?:s(?:s|ecs?|econds?)?)(?![a-z])"
)
_DATE_FORMAT = re.compile(
    r"(?i)(?<![a-z])(?:(?:dd?[-/.]?mm?|mm?[-/.]?dd?)[-/.]?yy(?:yy)?|yy(?:yy)?[-/.]?mm[-/.]?dd)(?![a-z])"
)
_PIECES = "pcs?|pieces?|parts?|units?|items?|each|ea|stk|stück|stueck|peça|peca|pieza|pièce"
_PER_PIECE = re.compile(
    rf"(?i)(?:/|(?<![a-z])(?:per|pro|je|por|par)(?![a-z])|(?=\beach\b))[\s_]*(\d{{1,9}})?[\s_]*(?:{_PIECES})(?![a-z])\.?"
)
_PER_LOT = re.compile(
    r"(?i)(?:/|(?<![a-z])(?:per|pro|je|por|par)(?![a-z]))[\s_]*(?:lot|batch|order|job|los|lote|charge)(?![a-z])"
    r"|(?<![a-z])fixed(?=[\s_]*(?:run|time|proc|dur|min|hour))"
)
_BEFORE_A_UNIT = r"\bin\s+|[(\[]|\bunits?\W+|\b(?:times?|setups?|changeovers?|transport|durations?)[\s_:,-]+"
_TURNS_OR_SCALES = re.compile(r"(?i)\b(rows?|columns?)\b|(?<![\w.])(?<!\d )[x×] ?\d|\b(tenths|hundredths)\b")
# The columns whose title may end in a unit, as in "setup minutes".
_TIMED = {"duration", "release", "due", "deadline", "setup", "start", "end", "every", "time", "min wait", "max wait"}


class Meaning(NamedTuple):
    """The column that a title stands for."""

    name: str
    doubt: int  # from STATED to WORDED
    rank: int = 0  # among the synonyms, where 0 is the name itself


def words_of(title: str) -> list[str]:
    """The words and numbers of a title, in lower case and without accents. "WorkCentreID" has three."""
    decomposed = unicodedata.normalize("NFKD", title[:_LONGEST_TITLE])
    text = "".join(character for character in decomposed if not unicodedata.combining(character))
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID)", " ", text)
    return re.findall(r"[^\W\d_]+|\d+|%", text.lower())


def without_brackets(title: str) -> str:
    """The title without its brackets and what stands in them."""
    return _BRACKETS.sub("", title[:_LONGEST_TITLE])


def _words_in_brackets(title: str) -> list[str]:
    return words_of(" ".join(_BRACKETS.findall(title)))


def _without_formats(title: str) -> str:
    """The title without the phrases that say how its cells are written."""
    title = title[:_LONGEST_TITLE]
    for phrase in (_PER_LOT, _PER_PIECE, _CLOCK_FORMAT, _DATE_FORMAT):
        title = phrase.sub("", title)
    return title.strip(" _")


def unit_in(title: str) -> str | None:
    """The unit in a column's title, such as "time (min)", "time_h", "hours" or "(mm:ss)".

    One letter counts only where it cannot be part of a name.
    """
    clock_format = _CLOCK_FORMAT.search(title[:_LONGEST_TITLE])
    if clock_format:
        return MINUTES_SECONDS if clock_format[0][0] in "mM" else HOURS_MINUTES
    if rate_unit(title):
        return None
    title = _without_formats(title)
    words = words_of(title)
    candidates = []
    if words:
        last = words[-1]
        if len(last) > 1 or re.search(rf"(?i)([(\[_/]|\bin )\s*{last}\W*$", title):
            candidates.append(last)
        if len(words[0]) > 3:
            candidates.append(words[0])
    candidates += [word for word in _words_in_brackets(title) if len(word) > 1 or word == "h"]
    return next((UNIT_OF[word] for word in candidates if word in UNIT_OF), None)


def unit_in_heading(heading: str) -> str | None:
    """The unit in a title above a table: "All times in hours" or "Changeovers (min)", but not "Orders for 5 days"."""
    for word in re.findall(rf"(?i)(?:{_BEFORE_A_UNIT})([^\W\d]+)(?=[)\].,;]|\W*$)", heading[:_LONGEST_HEADING]):
        if word.lower() in UNIT_OF and (len(word) > 1 or word in ("h", "s")):
            return UNIT_OF[word.lower()]
    return None


def first_unit_in_headings(headings: Iterable[str]) -> str | None:
    """The unit in the first of these titles that names one."""
    return next(filter(None, map(unit_in_heading, headings)), None)


def may_bear_on_reading(heading: str) -> bool:
    """Whether a title above a table says more about its numbers than ``unit_in_heading`` has taken from it."""
    names_a_unit = any(UNIT_OF.get(word) in ("s", "min", "h") and len(word) > 2 for word in words_of(heading))
    if names_a_unit and not unit_in_heading(heading):
        return True
    return bool(_TURNS_OR_SCALES.search(heading[:_LONGEST_HEADING]) or pieces_in(heading))


def pieces_in(title: str) -> int | None:
    """For how many pieces a column's times are: 1 for "min/pc", and 100 for "hours per 100 pieces"."""
    match = _PER_PIECE.search(title[:_LONGEST_TITLE])
    return max(int(match[1] or 1), 1) if match else None


def is_per_lot(title: str) -> bool:
    """Whether a column's times are for a whole lot, as in "min per batch" or "fixed time"."""
    return _PER_LOT.search(title[:_LONGEST_TITLE]) is not None


def rate_unit(title: str) -> str | None:
    """The unit of time in a rate, such as the h of "pcs/h"."""
    match = re.search(rf"(?i)(?:{_PIECES})\.?[\s_]*(?:/|per)[\s_]*([a-z]+)", title[:_LONGEST_TITLE])
    return UNIT_OF.get(match[1].lower()) if match else None


def label_in(title: str) -> str | None:
    """The name of a column that is only to be shown, such as the Customer of "Customer (label)"."""
    if not title.lower().endswith(LABEL):
        return None
    return title[: -len(LABEL)].strip() or None


def date_order_in(title: str) -> str | None:
    """What comes first in a format such as "(dd/mm/yyyy)": the letter d, m or y."""
    match = _DATE_FORMAT.search(title[:_LONGEST_TITLE])
    return match[0][0].lower() if match else None


def is_a_count(title: str) -> bool:
    """Whether a column counts things, as "Number of machines" does, and so does not name them."""
    pattern = r"(?i)^\s*(?:(?:number|no|nr|num)\W*|#\s*)of(?![a-z])|^\s*#\s*\w+s\s*$|\scount\s*$"
    return re.search(pattern, title.replace("_", " ")) is not None


def unexplained_words(title: str, understood: str) -> list[str]:
    """The words in a title's brackets that are no unit, format or symbol, and not among those ``understood``."""
    known = {*_FILLERS, *_HARMLESS_IN_BRACKETS, *UNIT_OF, *understood.split()}
    words = _words_in_brackets(_SYMBOL.sub("", _without_formats(title)))
    return [word for word in words if word not in known]


def meaning_of(title: str, synonyms: Synonyms) -> Meaning | None:
    """Which of the columns in ``synonyms`` a title stands for, if any."""
    if is_a_count(title):
        title = "count"
    title = without_brackets(_without_formats(title) or title)
    words = words_of(title)
    joined = "".join(words).replace("%", "")
    without_suffix = re.sub(r"(id|name|number|no|nr|index|date|time|s)$", "", joined)
    meaning = _look_up(joined, EXACT, synonyms) or _look_up(without_suffix, SYNONYM, synonyms)
    if meaning is None:
        meaning = _look_up_without_fillers(words, synonyms)
    if meaning is None and len(words) > 1 and unit_in(title):
        timed = {name: others for name, others in synonyms.items() if name in _TIMED}
        meaning = _look_up_without_fillers(words[:-1], timed)
    return meaning


def _look_up_without_fillers(words: list[str], synonyms: Synonyms) -> Meaning | None:
    stem = "".join(word for word in words if word not in _FILLERS)
    if not stem and "time" in words:
        stem = "time"
    return _look_up(stem, WORDED, synonyms) or _look_up(stem.removesuffix("s"), WORDED, synonyms)


def _look_up(stem: str, doubt: int, synonyms: Synonyms) -> Meaning | None:
    if not stem:
        return None
    for name, others in synonyms.items():
        if stem == name.replace(" ", ""):
            return Meaning(name, doubt)
        if stem in others.split():
            return Meaning(name, max(doubt, SYNONYM), 1 + others.split().index(stem))
    return None


def stated_columns(option: Any) -> dict[str, str]:
    """The titles and meanings in ``--columns``, which is a mapping or a text such as "Run=duration,Qty=ignore"."""
    if isinstance(option, Mapping):
        return {str(title).strip(): str(name).strip() for title, name in option.items()}
    parts = re.findall(r"[^=]+=[^,=]*(?:,|$)", str(option))
    if not parts or "".join(parts) != option:
        raise InputError(f"--columns takes TITLE=MEANING, with commas between several, not {option!r:.60}")
    pairs = (part.rsplit("=", 1) for part in parts)
    return {title.strip(): name.strip(" ,") for title, name in pairs}
