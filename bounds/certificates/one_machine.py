"""The textbook rules for one machine, by Carlier and Pinson, Nuijten, and Vilím.

The tasks are the operations that may run there, by earliest start. Only one that is sure to run there joins a
set. A set that is taken in that order cannot end before end = max(end, earliest start) + time, over its members.
"""

from typing import Any

import numpy as np

from shopbound.runtime.kernels import Array, inlined

NEVER = 2**60
TASK = np.dtype(
    [(name, "i8") for name in ("option", "time", "first_start", "last_end", "new_first_start", "new_last_end")]
    + [("sure_start", "i8"), ("sure_end", "i8")]  # the latest ones, or never if it may yet run elsewhere
)


@inlined
def _joined(end: int, task: Any, joins: bool) -> int:
    """A set's earliest end, with one more member if it joins. An ``if`` here would take twice as long."""
    return max(end, task.first_start - NEVER * (not joins)) + task.time * joins


@inlined
def apply_rules(tasks: Array) -> bool:
    """False if the machine is overloaded. For each task, three sets are formed."""
    longest = 0
    for task in tasks:
        longest = max(longest, task.time)
    for task in tasks:
        first_end, last_start, due = task.first_start + task.time, task.last_end - task.time, task.last_end
        own_start, task.sure_start = task.sure_start, NEVER  # it is not among its own predecessors or rivals
        end_of_due = end_of_predecessors = end_of_rivals = -NEVER
        work_due = 0
        for other in tasks:
            if other.first_start >= due:
                break
            end_of_due = _joined(end_of_due, other, other.sure_end <= due)
            work_due += other.time * (other.sure_end <= due)
            end_of_predecessors = _joined(end_of_predecessors, other, other.sure_start < first_end)
            end_of_rivals = _joined(end_of_rivals, other, other.sure_start < due)
        # Overload: those that are due by its latest end cannot all end by then.
        if end_of_due > due:
            return False
        if end_of_due + longest > due:
            _find_edges(tasks, due, end_of_due, work_due)
        # Detectable precedences: it follows all those that must start before it can end.
        task.new_first_start = max(task.new_first_start, end_of_predecessors)
        # Not last: its rivals must start before it must end. If it cannot follow them all, it precedes one.
        if end_of_rivals > last_start:
            task.new_last_end = -NEVER
            for other in tasks:
                if other.sure_start < due:
                    task.new_last_end = max(task.new_last_end, other.sure_start)
        task.sure_start = own_start
    return True


@inlined
def _find_edges(tasks: Array, due: int, end_of_due: int, work_left: int) -> None:
    """Edge finding: a task that cannot end by ``due`` together with all those that must, follows them all."""
    end = -NEVER
    for task in tasks:
        if task.first_start >= end_of_due:
            break
        is_due = task.sure_end <= due
        end_with_it = max(end, task.first_start) + task.time + work_left
        if end_with_it - NEVER * is_due > due:
            task.new_first_start = max(task.new_first_start, end_of_due)
        end, work_left = _joined(end, task, is_due), work_left - task.time * is_due
