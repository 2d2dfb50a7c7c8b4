"""What the title of a column means."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any, NamedTuple

from shopbound.errors import InputError
from shopbound.values.dates import UNIT_OF

Synonyms = dict[str, str]  # a column's name, and the other names for it separated by spaces, the likeliest first

IGNORE, LABEL = "ignore", "(label)"
STATED, EXACT, SYNONYM, WORDED = range(4)  # how sure a meaning is
_FILLERS = set(
    "id name number no nr num index idx code type date time of the in per required planned scheduled standard std "
    "estimated est eligible alternative alternatives allowed possible candidate assigned list".split()
)
_ASIDES = {"optional", "if", "any", "total", "from", "start", "unit", "units", "text", "int", "integer", "decimal"}
HOURS_MINUTES, MINUTES_SECONDS = "h:mm", "mm:ss"  # stand where a unit would
_CLOCK = re.compile(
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
_TIMED = {"duration", "release", "due", "deadline", "setup", "start", "end", "every", "time", "min wait", "max wait"}


class Meaning(NamedTuple):
    name: str
    doubt: int
    place: int = 0  # among the synonyms


def words_of(title: str) -> list[str]:
    text = "".join(c for c in unicodedata.normalize("NFKD", title[:100]) if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+|\d+|%", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID)", " ", text).lower())


def without_brackets(title: str) -> str:
    return re.sub(r"\([^()]*\)|\[[^\[\]]*\]", "", title[:100])


def unit_in(title: str) -> str | None:
    """Of "time (min)", "time_h", "hours" or "(mm:ss)". One letter counts only where it cannot be part of a name."""
    if clock := _CLOCK.search(title[:100]):
        return MINUTES_SECONDS if clock[0][0] in "mM" else HOURS_MINUTES
    if rate_unit(title):
        return None
    title = _plain(title)
    words = words_of(title)
    last = words[-1] if words else ""
    if len(last) == 1 and not re.search(rf"(?i)([(\[_/]|\bin )\s*{last}\W*$", title):
        last = ""
    inside = [word for word in _bracketed(title) if len(word) > 1 or word == "h"]
    return next(
        (UNIT_OF[word] for word in [last, *(w for w in words[:1] if len(w) > 3), *inside] if word in UNIT_OF), None
    )


def unit_of_all(title: str) -> str | None:
    """Of a title above a table, such as "All times in hours" or "Changeovers (min)", but not "Orders for 5 days"."""
    before = r"\bin\s+|[(\[]|\bunits?\W+|\b(?:times?|setups?|changeovers?|transport|durations?)[\s_:,-]+"
    found = (word for word in re.findall(rf"(?i)(?:{before})([^\W\d]+)(?=[)\].,;]|\W*$)", title[:200]))
    return next(
        (UNIT_OF[word.lower()] for word in found if word.lower() in UNIT_OF and (word[1:] or word in "hs")), None
    )


def may_bear_on_reading(title: str) -> bool:
    """Whether a title above a table says more about its numbers than ``unit_of_all`` has taken from it."""
    names_a_unit = any(UNIT_OF.get(word) in ("s", "min", "h") and len(word) > 2 for word in words_of(title))
    turns_or_scales = re.search(
        r"(?i)\b(rows?|columns?)\b|(?<![\w.])(?<!\d )[x×] ?\d|\b(tenths|hundredths)\b", title[:200]
    )
    return bool((names_a_unit and not unit_of_all(title)) or turns_or_scales or pieces_in(title))


def pieces_in(title: str) -> int | None:
    """For how many its times are: 1 of "min/pc", and 100 of "hours per 100 pieces"."""
    match = _PER_PIECE.search(title[:100])
    return match and max(int(match[1] or 1), 1)


def is_per_lot(title: str) -> bool:
    return _PER_LOT.search(title[:100]) is not None


def rate_unit(title: str) -> str | None:
    """ "h" of "pcs/h"."""
    match = re.search(rf"(?i)(?:{_PIECES})\.?[\s_]*(?:/|per)[\s_]*([a-z]+)", title[:100])
    return match and UNIT_OF.get(match[1].lower())


def label_in(title: str) -> str | None:
    """ "Customer" of "Customer (label)", a column that is only to be shown."""
    return title[: -len(LABEL)].strip() or None if title.lower().endswith(LABEL) else None


def date_order_in(title: str) -> str | None:
    """ "d", "m" or "y": what comes first in "(dd/mm/yyyy)"."""
    match = _DATE_FORMAT.search(title[:100])
    return match and match[0][0].lower()


def is_a_count(title: str) -> bool:
    """ "Number of machines" names no machine."""
    pattern = r"(?i)^\s*(?:(?:number|no|nr|num)\W*|#\s*)of(?![a-z])|^\s*#\s*\w+s\s*$|\scount\s*$"
    return re.search(pattern, title.replace("_", " ")) is not None


def words_left_in(title: str, understood: str) -> list[str]:
    """Those in brackets that are no unit, format or symbol, nor ``understood``. The others gave its meaning."""
    known = {*_FILLERS, *_ASIDES, *UNIT_OF, *understood.split()}
    words = _bracketed(re.sub(r"(?i)(?<![a-z])[a-z]_?\{?[ijk]{0,3}\}?(?![a-z])", "", _plain(title)))
    return [word for word in words if word not in known]


def _plain(title: str) -> str:
    """Without the phrases that say how its cells are written."""
    return _DATE_FORMAT.sub("", _CLOCK.sub("", _PER_PIECE.sub("", _PER_LOT.sub("", title[:100])))).strip(" _")


def _bracketed(title: str) -> list[str]:
    return words_of(" ".join(re.findall(r"\([^()]*\)|\[[^\[\]]*\]", title)))


def meaning_of(title: str, synonyms: Synonyms) -> Meaning | None:
    title = "count" if is_a_count(title) else _plain(title) or title
    words = words_of(without_brackets(title))
    key = "".join(words).replace("%", "")
    stems = [(key, EXACT), (re.sub(r"(id|name|number|no|nr|index|date|time|s)$", "", key), SYNONYM)]
    timed = words[:-1] if len(words) > 1 and unit_in(without_brackets(title)) else words
    for kept in (words, timed):
        core = "".join(word for word in kept if word not in _FILLERS) or "time" * ("time" in kept)
        stems += [(core, WORDED), (core.removesuffix("s"), WORDED)]
    for count, (stem, doubt) in enumerate(stems):
        for name, others in synonyms.items() if stem else ():
            if count >= 4 and name not in _TIMED:
                continue
            if stem == name.replace(" ", ""):
                return Meaning(name, doubt)
            if stem in others.split():
                return Meaning(name, max(doubt, SYNONYM), 1 + others.split().index(stem))
    return None


def stated_columns(given: Any) -> dict[str, str]:
    """Titles with their meanings, from a mapping or from text such as "Run=duration,Qty=ignore"."""
    if isinstance(given, Mapping):
        return {str(title).strip(): str(name).strip() for title, name in given.items()}
    pairs = [part.rpartition("=") for part in re.findall(r"[^=]+=[^,=]*(?:,|$)", str(given))]
    if not pairs or "".join(map("".join, pairs)) != given:
        raise InputError(f"--columns takes TITLE=MEANING, with commas between several, not {given!r:.60}")
    return {title.strip(): name.strip(" ,") for title, _, name in pairs}
