"""While a first run compiles its search, a second process compiles its bounds into the same cache."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

from shopbound.instance import Instance
from shopbound.runtime.clock import clock
from shopbound.runtime.settings import Settings

# No second process is started for an instance with more operations than this.
_MOST_OPERATIONS = 5000


@contextmanager
def compiling_beside(instance: Instance, method: str, settings: Settings) -> Iterator[Callable[[], None]]:
    """Gives a function to call now and then, which starts the second process once something is being compiled.

    That happens only for ``auto`` with several workers. The process ends with the ``with`` block.
    """
    compilations_before = clock.compilations
    may_start = method == "auto" and settings.workers > 1

    def start_if_compiling() -> None:
        nonlocal may_start
        if not may_start or clock.compilations == compilations_before:
            return
        import cloudpickle

        from shopbound.runtime.processes import Child

        may_start = False
        if sum(len(job.operations) for job in instance.jobs) <= _MOST_OPERATIONS:
            with suppress(OSError):
                child = stack.enter_context(closing(Child("shopbound.runners.compiling.worker")))
                child.send(cloudpickle.dumps(instance))

    with ExitStack() as stack:
        yield start_if_compiling
