"""``cite``: the paragraph of method for a paper, with the works that it cites.

``paragraph`` has its words, and ``references`` the works.
"""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from shopbound.data.readers.schedules.files import load_result
from shopbound.errors import InputError
from shopbound.result import Result
from shopbound.runners.experiments.runs import Runs, load_runs
from shopbound.runners.reports import references
from shopbound.runners.reports.elsewhere import SetMean
from shopbound.runners.reports.paragraph import paragraph_of_method

_SQLITE_HEADER = b"SQLite"


@dataclass(frozen=True, repr=False)
class Citation:
    """The paragraph as ``text`` and as ``latex``, and the ``bibtex`` entries that it cites."""

    text: str
    latex: str
    bibtex: str

    def __repr__(self) -> str:
        return f"{self.text}\n{self.bibtex}"


def cite(*sources: Any) -> Citation:
    """The paragraph of method for some runs, and BibTeX entries for the methods and instance sets that they used.

    A source is a ``Result``, a list of them, ``Runs``, or the path of a store or of a result. What comes back has
    ``text``, ``latex`` and ``bibtex``. Check an entry against the work before you print it.
    """
    phrases = paragraph_of_method(_results(sources))
    if not phrases:
        raise InputError("there are no finished runs to describe")
    cited = dict.fromkeys(key for phrase in phrases for key in phrase.keys)
    return Citation(
        text="".join(phrase.as_text() for phrase in phrases) + "\n",
        latex="".join(phrase.as_latex() for phrase in phrases) + "\n",
        bibtex="\n".join(references.entries()[key] for key in cited),
    )


def _results(sources: Iterable[Any]) -> Iterator[Result | SetMean | None]:
    """Each run in the sources, or None for one that failed."""
    for source in sources:
        if isinstance(source, str | os.PathLike):
            source = load_runs(source) if _is_a_store(source) else load_result(source)
        if isinstance(source, Result):
            yield source
        elif isinstance(source, Runs):
            yield from source.outlines()
            yield from source.set_means
        elif isinstance(source, list | tuple):
            yield from _results(source)
        else:
            raise InputError(f"cite takes results, runs and their files, not {source!r:.60}")


def _is_a_store(path: Any) -> bool:
    try:
        with open(path, "rb") as file:
            return file.read(len(_SQLITE_HEADER)) == _SQLITE_HEADER
    except OSError:
        return False
