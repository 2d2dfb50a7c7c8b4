"""Rows of the table of engines."""

from shopbound.constraints import shapes
from shopbound.runners.auto.engine import Role, Span, Work
from shopbound.runners.auto.features import Features
from shopbound.runners.auto.table import engine
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
