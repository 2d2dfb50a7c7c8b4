"""The conditions of the engines for one machine and for cyclic shops."""

from shopbound.runners.auto.features import Features

# An exact engine waits for at least so many seconds, in which the search finds it a good value to work against.
LEAST_WAIT = 0.0015
# The Lagrangian relaxation's first shortest paths take so many seconds for each cube of the number of jobs,
_SECONDS_PER_CUBED_JOB = 2e-7
# but no more than so many, since its grid then gets coarser.
_MOST_SECONDS_OF_A_PATH = 0.2
# With fewer jobs than this, the search has the optimum long before the bound has the proof.
JOBS_FOR_EQUAL_SHARES = 60
# The cyclic branch and bound keeps a matrix over the operations for each level of its tree.
MOST_OPERATIONS_FOR_THE_MATRICES = 500


def seconds_of_a_path(f: Features) -> float:
    """What the first shortest path through one machine's time-indexed network costs."""
    return LEAST_WAIT + min(_SECONDS_PER_CUBED_JOB * f.jobs**3, _MOST_SECONDS_OF_A_PATH)
