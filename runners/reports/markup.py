"""HTML from Jinja2 templates. Every value is escaped, so users' text stays text."""

from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader


@cache
def _environment() -> Environment:
    runners = Path(__file__).parents[1]
    return Environment(
        loader=FileSystemLoader(runners),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )


def render(template: str, **values: Any) -> str:
    """Fill a template, which is named by its path within ``runners``, such as "reports/table.html"."""
    return _environment().get_template(template).render(values)
