"""The checker's own inferences on one machine: overload check, edge finding, detectable precedences and not-last.

They are those of Carlier and Pinson (1994), Nuijten (1994) and Vilím (2004), and share no code with the prover's.

The *tasks* are the operations that may run on the machine, by earliest start. Their windows go in, and narrower ones
come out. Only a task that is sure to run there joins a set. A set that is taken in that order cannot end before
end = max(end, earliest start) + time, over its members. Each task has three sets:

- *due*: those that must end by its latest end;
- *earlier*: the others that must start before it can end;
- *rivals*: the others that must start before it must end.

They are formed for a batch of tasks at once, in plain loops that the compiler turns into vector instructions. The
``table`` has a row for each quantity, and a column for each task of the batch.
"""

from typing import Any

import numpy as np

from shopbound.runtime.kernels import Array, inlined, unsigned

# Later than any time.
NEVER = 2**60
# So many tasks have their sets formed at once.
_BATCH = 32
# A smaller batch is padded to a multiple of this, so that its loops need no scalar remainder.
_PADDED_TO = 8
# Up to here, times are held in 32-bit floats, of which a vector holds more. Those are exact up to 2²⁴.
_MOST_IN_FLOATS = 2**22

# Where each row of the table begins.
_PLACE = 0 * _BATCH  # the task's place in the order
_DUE = 1 * _BATCH  # its latest end
_FIRST_END = 2 * _BATCH  # its earliest end
_END_OF_DUE = 3 * _BATCH  # the earliest end of its due set
_WORK_DUE = 4 * _BATCH  # the work of that set
_END_OF_EARLIER = 5 * _BATCH
_END_OF_RIVALS = 6 * _BATCH
_END_SO_FAR = 7 * _BATCH  # of the due set, during the second scan
_EDGE = 8 * _BATCH  # the earliest start of a task that does not fit with the due set
# The last row holds two constants in the table's own type.
_ZERO = 9 * _BATCH
_NEVER = _ZERO + 1
_TABLE_SIZE = 10 * _BATCH


def new_workspace(most_tasks: int, horizon: int) -> tuple[Array, Array]:
    """The array of tasks and the table, for machines with up to ``most_tasks`` tasks."""
    number_type = np.float32 if max(horizon, most_tasks) < _MOST_IN_FLOATS else np.int64
    fields: list[tuple[str, Any]] = [
        ("option", "i8"),
        ("new_first_start", "i8"),
        ("new_last_end", "i8"),
        ("place", number_type),
        ("time", number_type),
        ("first_start", number_type),
        ("last_end", number_type),
        ("sure_start", number_type),  # the latest start if the task is sure to run here, and otherwise ``NEVER``
        ("sure_end", number_type),  # likewise the latest end
    ]
    tasks = np.zeros(most_tasks, np.dtype(fields))
    tasks["place"] = np.arange(most_tasks)
    table = np.zeros(_TABLE_SIZE, number_type)
    table[_NEVER] = NEVER
    return tasks, table


@inlined
def _select(condition: bool, if_true: Any, if_false: Any) -> Any:
    """Both values are computed first, so that the compiler needs no branch."""
    return if_true if condition else if_false


@inlined
def _joined(end: Any, start: Any, time: Any) -> Any:
    """A set's earliest end, with one more member."""
    return _select(end > start, end, start) + time


@inlined
def _joined_if(joins: bool, end: Any, start: Any, time: Any, zero: Any, never: Any) -> Any:
    """The same if the task joins, and otherwise ``end``. A branch around the store would take three times as long."""
    return _joined(end, _select(joins, start, -never), _select(joins, time, zero))


@inlined
def _form_sets(tasks: Array, table: Array, width: int, last_due: Any) -> None:
    """Work out the earliest end of each of the batch's sets."""
    zero = table[_ZERO]
    never = table[_NEVER]
    for other in tasks:
        place = other.place
        start = other.first_start
        time = other.time
        sure_start = other.sure_start
        sure_end = other.sure_end
        if start >= last_due:
            break
        for i in range(width):
            due = table[_DUE + i]
            is_other = table[_PLACE + i] != place
            is_due = sure_end <= due
            is_earlier = is_other & (sure_start < table[_FIRST_END + i])
            is_rival = is_other & (sure_start < due)
            table[_WORK_DUE + i] += _select(is_due, time, zero)
            table[_END_OF_DUE + i] = _joined_if(is_due, table[_END_OF_DUE + i], start, time, zero, never)
            table[_END_OF_EARLIER + i] = _joined_if(is_earlier, table[_END_OF_EARLIER + i], start, time, zero, never)
            table[_END_OF_RIVALS + i] = _joined_if(is_rival, table[_END_OF_RIVALS + i], start, time, zero, never)


@inlined
def _look_for_edges(tasks: Array, table: Array, width: int, last_due: Any) -> None:
    """Make the test of ``_find_edges`` for the whole batch, so that that need only run where it will find something."""
    zero = table[_ZERO]
    never = table[_NEVER]
    for other in tasks:
        start = other.first_start
        time = other.time
        sure_end = other.sure_end
        if start >= last_due:
            break
        for i in range(width):
            due = table[_DUE + i]
            end = table[_END_SO_FAR + i]
            work_left = table[_WORK_DUE + i]
            edge = table[_EDGE + i]
            does_not_fit = (sure_end > due) & (_joined(end, start, time) + work_left > due)
            new_edge = _select(does_not_fit, start, never)
            table[_EDGE + i] = _select(new_edge < edge, new_edge, edge)
            table[_END_SO_FAR + i] = _joined_if(sure_end <= due, end, start, time, zero, never)
            table[_WORK_DUE + i] = work_left - _select(sure_end <= due, time, zero)


@inlined
def _find_edges(tasks: Array, due: Any, end_of_due: Any) -> None:
    """Edge finding: a task that cannot end by ``due`` together with all those that must, follows them all."""
    end = -NEVER
    work_left = 0
    for task in tasks:
        work_left += int(task.time) * (task.sure_end <= due)  # counts the due ones, without a branch
    for task in tasks:
        if task.first_start >= end_of_due:
            break
        joined = _joined(end, int(task.first_start), int(task.time))
        if task.sure_end <= due:
            end = joined
            work_left -= int(task.time)
        elif joined + work_left > int(due):
            task.new_first_start = max(task.new_first_start, int(end_of_due))


@inlined
def narrow_tasks(tasks: Array, table: Array) -> bool:
    """Write each task's new earliest start and new latest end. False if the machine is overloaded."""
    for first in range(0, len(tasks), _BATCH):
        batch = tasks[first : first + _BATCH]
        width = min(-(-len(batch) // _PADDED_TO) * _PADDED_TO, _BATCH)
        for i in range(width):
            table[_END_OF_DUE + i] = table[_END_OF_EARLIER + i] = table[_END_OF_RIVALS + i] = -NEVER
            table[_END_SO_FAR + i] = -NEVER
            table[_EDGE + i] = NEVER
            table[_WORK_DUE + i] = 0
        last_due = batch[0].last_end  # no task that starts after this is in any of the batch's sets
        for i in range(len(batch)):
            task = batch[unsigned(i)]
            table[_PLACE + i] = task.place
            table[_DUE + i] = task.last_end
            table[_FIRST_END + i] = task.first_start + task.time
            last_due = _select(task.last_end > last_due, task.last_end, last_due)
        _form_sets(tasks, table, width, last_due)
        _look_for_edges(tasks, table, width, last_due)
        for i in range(len(batch)):
            task = batch[unsigned(i)]
            # Overload check: those that are due by its latest end cannot all end by then.
            if table[_END_OF_DUE + i] > task.last_end:
                return False
            # Edge finding.
            if table[_EDGE + i] < table[_END_OF_DUE + i]:
                _find_edges(tasks, task.last_end, table[_END_OF_DUE + i])
            # Detectable precedences: it follows all those that must start before it can end.
            task.new_first_start = max(task.new_first_start, int(table[_END_OF_EARLIER + i]))
            # Not-last: if it cannot follow all of its rivals, it precedes one of them.
            if table[_END_OF_RIVALS + i] > task.last_end - task.time:
                task.new_last_end = -NEVER
                for other in tasks:
                    if other.sure_start < task.last_end and other.place != task.place:
                        task.new_last_end = max(task.new_last_end, int(other.sure_start))
    return True
