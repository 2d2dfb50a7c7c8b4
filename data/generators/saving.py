"""Writing generated instances: into a folder with a file for each, or into one NumPy file."""

import io
from collections.abc import Iterable
from pathlib import Path

from shopbound.data.files import check_writable, write_atomically
from shopbound.data.sets.instance_set import InstanceSet
from shopbound.data.writers import save
from shopbound.errors import InputError
from shopbound.instance import Instance
from shopbound.shop import Shop


def save_into_folder(instances: Iterable[Instance], folder: str, format: str | None) -> int:
    """Write each instance into a file of its name, and return how many they were."""
    count = 0
    for instance in instances:
        if count == 0:  # not sooner, so that a wrong option leaves no folder behind
            _make_folder(folder)
        save(instance, Path(folder, f"{instance.name}.{format or 'json'}"), format)
        count += 1
    return count


def _make_folder(folder: str) -> None:
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot be made a folder: {error.strerror}", folder) from None


def save_as_array(instances: InstanceSet, path: str) -> None:
    """Write generated job shops as one array of (instance, times or machines, job, operation), as L2S holds them."""
    import numpy as np

    check_writable(path)
    batch = np.empty((len(instances), *np.shape(_matrices(instances[0]))), dtype=np.int32)
    for position, instance in enumerate(instances):
        batch[position] = _matrices(instance)
    content = io.BytesIO()
    np.save(content, batch)
    write_atomically(path, content.getvalue())


def _matrices(instance: Instance) -> list[list[list[int]]]:
    """The times and the machines' numbers, by job and operation."""
    if not isinstance(instance, Shop) or instance.flexible or instance.objective != "makespan":
        raise InputError("a .npy file holds only job shops with fixed machines and no due dates; name a folder with -o")
    times = []
    machines = []
    for job in instance.jobs:
        pairs = [pair for operation in job.operations for pair in operation.items()]
        times.append([time for _, time in pairs])
        machines.append([int(machine.removeprefix("M")) for machine, _ in pairs])
    return [times, machines]
