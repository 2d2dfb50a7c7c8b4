"""What a reader needs in order to repeat a run."""

import platform
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import shopbound
from shopbound.instance import Instance, clock_of, fingerprint
from shopbound.runtime.settings import Settings


@cache
def versions() -> dict[str, str]:
    found = {"shopbound": shopbound.__version__, "python": platform.python_version()}
    for package in ("numpy", "numba", "ortools", "highspy", "pyomo"):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


@cache
def processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def provenance(instance: Instance, settings: Settings) -> dict[str, Any]:
    return {
        "seed": settings.seed,
        "workers": settings.workers,
        "settings": {
            "time_limit": settings.time_limit,
            "iterations": settings.iterations,
            "solver": settings.solver,
            "parameters": dict(settings.parameters),
        },
        "instance_hash": fingerprint(instance),
        **({"start": clock.start.isoformat(), "unit": clock.unit} if (clock := clock_of(instance)) else {}),
        "versions": dict(versions()),
        "processor": processor(),
    }
