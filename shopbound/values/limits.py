"""The limits on the size of an instance, and the checks on whole numbers that all instances share."""

from numbers import Integral, Real
from typing import Any

from shopbound.errors import InputError

MAX_OPERATIONS = 2_000_000  # in one instance
MAX_JOBS_WITH_SETUPS = 5_000  # jobs or families in one setup matrix
MAX_BREAKS = 200_000  # that are followed on one machine
MAX_CREWS = 2_000  # ways to meet the needs of one operation
MAX_QUANTITY = 10**9  # pieces in one lot
MAX_WORKERS = 10_000  # threads of one run, as for CP-SAT
MAX_FILE_BYTES = 256 * 2**20  # of one file, also once it is unpacked
# The largest time or objective value.
# It is exact as a double, which solvers report in, and a thousand times below the end of 64-bit integers.
MAX_VALUE = 2**53


def whole(value: Any, what: str, minimum: int = 0) -> int:
    """Return ``value`` as an int, or raise an error that says why it cannot be ``what``."""
    if type(value) is not int:
        if isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(f"{what} must be a whole number, not {value!r:.40}")
        if not isinstance(value, Integral) and value % 1 != 0:
            raise InputError(f"{what} must be a whole number, not {value}")
        value = int(value)  # type: ignore[call-overload]
    if abs(value) > MAX_VALUE:
        raise InputError(f"{what} is too large: the limit is 2^53")
    if value < minimum:
        cause = "is negative" if minimum == 0 else f"must be at least {minimum}"
        raise InputError(f"{what} {cause} ({value})")
    return value


def at_most(limit: int, value: Any, what: str, minimum: int = 0) -> int:
    """Check a count like ``whole``, and refuse one above ``limit``. It is for things that each take memory."""
    count = whole(value, what, minimum)
    if count > limit:
        raise InputError(f"{what} is {count:,}, more than the limit of {limit:,}")
    return count


def check_operation_count(count: int) -> None:
    """Refuse an instance with too many operations."""
    if count > MAX_OPERATIONS:
        raise InputError(f"{count:,} operations are more than the limit of {MAX_OPERATIONS:,}")


def check_setup_count(jobs: int) -> None:
    """Refuse a setup matrix for too many jobs or families."""
    if jobs > MAX_JOBS_WITH_SETUPS:
        raise InputError(f"{jobs:,} jobs or families with setups are more than the limit of {MAX_JOBS_WITH_SETUPS:,}")


def check_worst_value(value: int) -> None:
    """Refuse an instance whose objective could reach ``value``, if that is too large to be exact."""
    if value > MAX_VALUE:
        raise InputError(
            f"times and weights are too large: the objective could reach {value:.1e}, and the limit is 2^53. "
            "Use a coarser unit of time"
        )
