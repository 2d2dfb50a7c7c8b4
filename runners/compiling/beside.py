"""While a first run compiles its search, a second process compiles its bounds into the same cache."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

from shopbound.instance import Instance
from shopbound.runtime.clock import clock
from shopbound.runtime.settings import Settings

_MOST_OPERATIONS = 5000


@contextmanager
def compiling_beside(instance: Instance, method: str, settings: Settings) -> Iterator[Callable[[], None]]:
    """A function to call now and then, which starts that process once something is being compiled."""
    before, is_due = clock.compilations, method == "auto" and settings.workers > 1

    def look() -> None:
        nonlocal is_due
        if not is_due or clock.compilations == before:
            return
        import cloudpickle

        from shopbound.runtime.processes import Child

        is_due = False
        if sum(len(job.operations) for job in instance.jobs) <= _MOST_OPERATIONS:
            with suppress(OSError):
                child = stack.enter_context(closing(Child("shopbound.runners.compiling.worker")))
                child.send(cloudpickle.dumps(instance))

    with ExitStack() as stack:
        yield look
