"""The textbook rules for one machine, by Carlier and Pinson, Nuijten, and Vilím.

The tasks are the operations that may run there, by earliest start. Only one that is sure to run there joins a
set. A set that is taken in that order cannot end before end = max(end, earliest start) + time, over its members.

Each task has three sets. They are formed for a batch of tasks at once, in plain loops that the compiler turns into
vector instructions. A ``sheet`` has a row for each quantity, and a column for each task of the batch.
"""

from typing import Any

import numpy as np

from shopbound.runtime.kernels import Array, inlined, unsigned

NEVER = 2**60
_BATCH, _PADDED_TO = 32, 8
_ROWS = range(0, 10 * _BATCH, _BATCH)
_PLACE, _DUE, _FIRST_END, _END_OF_DUE, _WORK_DUE, _END_OF_EARLIER, _END_OF_RIVALS, _END, _EDGE = _ROWS[:9]
_ZERO, _NEVER = _ROWS[9], _ROWS[9] + 1  # in the sheet's own type


def new_workspace(most_tasks: int, horizon: int) -> tuple[Array, Array]:
    """The tasks and the sheet. Whole numbers below 2²⁴ are exact in 32-bit floats, of which a vector holds more."""
    kind = np.float32 if max(horizon, most_tasks) < 2**22 else np.int64
    own = ("place", "time", "first_start", "last_end", "sure_start", "sure_end")  # "sure": the latest, or else never
    found = ("option", "new_first_start", "new_last_end")
    tasks = np.zeros(most_tasks, np.dtype([*((name, "i8") for name in found), *((name, kind) for name in own)]))
    tasks["place"] = np.arange(most_tasks)
    sheet = np.zeros(_ROWS.stop, kind)
    sheet[_NEVER] = NEVER
    return tasks, sheet


@inlined
def _either(condition: bool, one: Any, other: Any) -> Any:
    return one if condition else other


@inlined
def _joined(end: Any, start: Any, time: Any) -> Any:
    """A set's earliest end, with one more member."""
    return _either(end > start, end, start) + time


@inlined
def _joined_if(joins: bool, end: Any, start: Any, time: Any, zero: Any, never: Any) -> Any:
    """With no branch around the store, which would take three times as long."""
    return _joined(end, _either(joins, start, -never), _either(joins, time, zero))


@inlined
def _form_sets(tasks: Array, sheet: Array, width: int, last_due: Any) -> None:
    zero, never = sheet[_ZERO], sheet[_NEVER]
    for other in tasks:
        place, start, time = other.place, other.first_start, other.time
        sure_start, sure_end = other.sure_start, other.sure_end
        if start >= last_due:
            break
        for i in range(width):
            due, is_other = sheet[_DUE + i], sheet[_PLACE + i] != place
            precedes, rivals = is_other & (sure_start < sheet[_FIRST_END + i]), is_other & (sure_start < due)
            sheet[_WORK_DUE + i] += _either(sure_end <= due, time, zero)
            sheet[_END_OF_DUE + i] = _joined_if(sure_end <= due, sheet[_END_OF_DUE + i], start, time, zero, never)
            sheet[_END_OF_EARLIER + i] = _joined_if(precedes, sheet[_END_OF_EARLIER + i], start, time, zero, never)
            sheet[_END_OF_RIVALS + i] = _joined_if(rivals, sheet[_END_OF_RIVALS + i], start, time, zero, never)


@inlined
def _look_for_edges(tasks: Array, sheet: Array, width: int, last_due: Any) -> None:
    """The same test as in ``_find_edges``. For each set, it leaves the earliest start of a task that passes it."""
    zero, never = sheet[_ZERO], sheet[_NEVER]
    for other in tasks:
        start, time, sure_end = other.first_start, other.time, other.sure_end
        if start >= last_due:
            break
        for i in range(width):
            due, end, left, edge = sheet[_DUE + i], sheet[_END + i], sheet[_WORK_DUE + i], sheet[_EDGE + i]
            passed = _either((sure_end > due) & (_joined(end, start, time) + left > due), start, never)
            sheet[_EDGE + i] = _either(passed < edge, passed, edge)
            sheet[_END + i] = _joined_if(sure_end <= due, end, start, time, zero, never)
            sheet[_WORK_DUE + i] = left - _either(sure_end <= due, time, zero)


@inlined
def _find_edges(tasks: Array, due: Any, end_of_due: Any) -> None:
    """Edge finding: a task that cannot end by ``due`` together with all those that must, follows them all."""
    end, work_left = -NEVER, 0
    for task in tasks:
        work_left += int(task.time) * (task.sure_end <= due)
    for task in tasks:
        if task.first_start >= end_of_due:
            break
        joined = _joined(end, int(task.first_start), int(task.time))
        if task.sure_end <= due:
            end, work_left = joined, work_left - int(task.time)
        elif joined + work_left > int(due):
            task.new_first_start = max(task.new_first_start, int(end_of_due))


@inlined
def apply_rules(tasks: Array, sheet: Array) -> bool:
    """False if the machine is overloaded."""
    for first in range(0, len(tasks), _BATCH):
        batch = tasks[first : first + _BATCH]
        width, last_due = min(-(-len(batch) // _PADDED_TO) * _PADDED_TO, _BATCH), batch[0].last_end
        for i in range(width):
            sheet[_END_OF_DUE + i] = sheet[_END_OF_EARLIER + i] = sheet[_END_OF_RIVALS + i] = -NEVER
            sheet[_END + i], sheet[_EDGE + i], sheet[_WORK_DUE + i] = -NEVER, NEVER, 0
        for i in range(len(batch)):
            task = batch[unsigned(i)]
            sheet[_PLACE + i], sheet[_DUE + i] = task.place, task.last_end
            sheet[_FIRST_END + i], last_due = (
                task.first_start + task.time,
                _either(task.last_end > last_due, task.last_end, last_due),
            )
        _form_sets(tasks, sheet, width, last_due)
        _look_for_edges(tasks, sheet, width, last_due)
        for i in range(len(batch)):
            task = batch[unsigned(i)]
            # Overload: those that are due by its latest end cannot all end by then.
            if sheet[_END_OF_DUE + i] > task.last_end:
                return False
            if sheet[_EDGE + i] < sheet[_END_OF_DUE + i]:
                _find_edges(tasks, task.last_end, sheet[_END_OF_DUE + i])
            # Detectable precedences: it follows all those that must start before it can end.
            task.new_first_start = max(task.new_first_start, int(sheet[_END_OF_EARLIER + i]))
            # Not last: its rivals must start before it must end. If it cannot follow them all, it precedes one.
            if sheet[_END_OF_RIVALS + i] > task.last_end - task.time:
                task.new_last_end = -NEVER
                for other in tasks:
                    if other.sure_start < task.last_end and other.place != task.place:
                        task.new_last_end = max(task.new_last_end, int(other.sure_start))
    return True
