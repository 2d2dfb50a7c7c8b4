"""The solvers' logs of a comparison: one file for each run of a MIP, in one folder.

A run writes its log where it is made, which may be another machine, and the text comes back with its outcome.
"""

import re
from collections.abc import Iterable
from pathlib import Path

from shopbound.data.files import PathLike
from shopbound.errors import InputError, counted
from shopbound.runners.experiments.tasks import SHORT_DIGEST_LENGTH, RunTask

_LONGEST_PART = 80  # characters of an instance's name, and of a label, in a file's name


def log_folder(stated: PathLike) -> Path:
    """Make the folder for the logs, unless it is there."""
    try:
        Path(stated).mkdir(parents=True, exist_ok=True)
    except (OSError, TypeError) as error:
        cause = getattr(error, "strerror", "it is no path")
        raise InputError(f"log names a folder, and this cannot be one: {cause}", str(stated)) from None
    return Path(stated)


def log_name(task: RunTask) -> str:
    """The name of a run's file. The digest at its end tells apart runs of one label with other settings."""
    names = [re.sub(r"[^\w=.+-]+", "_", name)[:_LONGEST_PART] for name in (task.case.instance.name, task.label)]
    return f"{'_'.join(names).lstrip('.')}_seed{task.seed}_{task.key[:SHORT_DIGEST_LENGTH]}.log"


def missing_logs(folder: Path, reused: Iterable[RunTask]) -> int:
    """The number of these runs whose logs are not in the folder."""
    return sum(task.has_a_log and not (folder / log_name(task)).exists() for task in reused)


def note_on_missing_logs(folder: Path, missing: int) -> str:
    """Say that runs are reused whose logs are not in the folder."""
    return f"{counted(missing, 'reused run')} left no log in {folder}. To get every log, use a new store."
