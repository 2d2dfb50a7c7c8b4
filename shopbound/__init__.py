"""Checked schedules, proven lower bounds and gaps for shop scheduling."""

from importlib import import_module
from typing import Any

__version__ = "0.2.0"

# Imported on first use, so that the command line starts quickly.
_HOMES = {
    "cyclic": ["CyclicShop"],
    "data.generators.recipes": ["generate"],
    "data.loading": ["load"],
    "data.readers.schedules.files": ["load_result", "load_schedule"],
    "data.writers": ["save"],
    "errors": ["InputError", "InternalError", "InvalidCertificate", "InvalidSchedule", "ShopboundError", "SolverError"],
    "jobs": ["Job"],
    "operation": ["Operation"],
    "result": ["Result"],
    "runners.charts.gantt": ["gantt"],
    "runners.experiments.compare": ["compare"],
    "runners.experiments.runs": ["Runs", "load_runs"],
    "runners.gaps": ["gaps"],
    "runners.method": ["Parameter"],
    "runners.mips.own_model": ["load_start"],
    "runners.mips.mip": ["Mip", "formulate"],
    "runners.planning.explaining": ["explain"],
    "runners.planning.saving": ["save_schedule"],
    "runners.planning.recovery": ["recover"],
    "runners.planning.replanning": ["replan"],
    "runners.registry": ["register"],
    "runners.reports.citing": ["cite"],
    "runners.solving": ["bound", "solve", "verify"],
    "runtime.progress": ["Progress"],
    "runtime.settings": ["Settings"],
    "schedule": ["Row", "Schedule"],
    "shop": ["Shop"],
    "single_machine": ["SingleMachine", "WindowJob"],
}

__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"shopbound.{module}"), name)
    raise AttributeError(f"module 'shopbound' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
