"""What the title of a column means."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any, NamedTuple

from shopbound.errors import InputError
from shopbound.values.dates import UNIT_OF

Synonyms = dict[str, str]  # a column's name, and the other names for it separated by spaces, the likeliest first

IGNORE = "ignore"
STATED, EXACT, SYNONYM, WORDED = range(4)  # how sure a meaning is
_FILLERS = set(
    "id name number no nr num index idx code type date time of the in per required planned scheduled standard std "
    "estimated est eligible alternative alternatives allowed possible candidate assigned list".split()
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
    """Of "time (min)", "time_h" or "hours". A single letter counts only where it cannot be part of a name."""
    words = words_of(title)
    last = words[-1] if words else ""
    if len(last) == 1 and not re.search(rf"(?i)([(\[_/]|\bin )\s*{last}\W*$", title):
        return None
    return UNIT_OF.get(last) or next((UNIT_OF[word] for word in words[:1] if len(word) > 3 and word in UNIT_OF), None)


def meaning_of(title: str, synonyms: Synonyms) -> Meaning | None:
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
