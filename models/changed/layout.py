"""What the columns of a changed model have to do with the shop."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from shopbound.linear.program import Array, ColumnRoles, matrix_of
from shopbound.models.changed.as_built import AsBuilt
from shopbound.models.changed.reading import Reading

_MOST_IN_A_LOCAL_ROW = 4  # operations


def layout_of(built: AsBuilt, reading: Reading) -> ColumnRoles:
    formulation, program, column = built.formulation, reading.program, built.column
    starts = [{column[id(variable)]: float(factor) for factor, variable in start} for start in formulation.starts()]
    lengths = [len(job.operations) for job in formulation.instance.jobs]
    names = np.full(program.width, "", object)
    about: list[dict[int, float]] = [{} for _ in range(program.width)]
    for name, part in vars(formulation.parts).items():
        for index, variable in part.items() if part.ctype.__name__ == "Var" else ():
            if id(variable) in column:
                own = formulation.operations_of(index if isinstance(index, tuple) else (index,))
                names[column[id(variable)]], about[column[id(variable)]] = name, dict.fromkeys(own, 1.0)
    machines = {name: number for number, name in enumerate(dict.fromkeys(stay.machine for stay in formulation.stays()))}
    stays = [
        (operation, machines[machine], time, -1 if chosen is None else column[id(chosen)])
        for operation, machine, time, chosen in ([] if reading.loosened else formulation.stays())
    ]
    is_users = np.arange(program.width) >= reading.own_columns
    is_choice = program.is_whole & (program.is_binary | ~is_users)
    is_choice[[column[id(variable)] for variable in (*formulation.start_times(), *formulation.costs())]] = False
    job_of, concerns = np.repeat(np.arange(len(lengths)), lengths), matrix_of(about, len(starts))
    timing = [*(one for start in starts for one in start), *(column[id(variable)] for variable in formulation.pace())]
    layout = ColumnRoles(
        starts=matrix_of(starts, program.width),
        job_of=job_of,
        group_of=_groups(concerns, job_of, reading)[job_of],
        concerns=_with_the_users(concerns, reading),
        stays=np.array(stays, np.int64).reshape(-1, 4),
        is_order=np.zeros(program.width, bool),
        is_order_row=np.zeros(len(program.lower), bool),
        is_successor=np.isin(names, formulation.successors),
        is_choice=is_choice,
        is_users=is_users,
        is_timing=np.isin(np.arange(program.width), timing),
    )
    if not stays or not formulation.has_true_ends or formulation.may_end_after_horizon:
        return layout  # any intervals may help, but they cannot stand for the orders
    return _with_orders(layout, reading, names == "before", reading.rows_of(formulation.order_rows))


def _groups(concerns: csr_array, job_of: Array, reading: Reading) -> Array:
    """By job. One that is tied to another cannot be moved far without it."""
    jobs = int(job_of[-1]) + 1
    of_jobs = concerns @ csr_array((np.ones(len(job_of)), (np.arange(len(job_of)), job_of)))
    rows = abs(reading.program.matrix[reading.is_users])
    ties = (rows[rows @ reading.program.is_binary == 0] @ of_jobs).astype(bool).astype(float)
    ties = ties[ties.sum(axis=1) <= _MOST_IN_A_LOCAL_ROW]
    groups = connected_components(ties.T @ ties, directed=False)[1]
    is_small = np.bincount(groups)[groups] <= max(2, jobs / 4)
    return np.unique(np.where(is_small, groups, jobs + np.arange(jobs)), return_inverse=True)[1]


def _with_the_users(concerns: csr_array, reading: Reading) -> csr_array:
    """A user's column is about the operations that all its rows are about, or failing that, those that any is.

    A row about many operations does not count.
    """
    rows = abs(reading.program.matrix[reading.is_users]).astype(bool).astype(float)
    by_row = (rows @ concerns).astype(bool).astype(float)
    is_local = (by_row.sum(axis=1) <= _MOST_IN_A_LOCAL_ROW) & (by_row.sum(axis=1) > 0)
    shared = (rows[is_local].T @ by_row[is_local]).tocoo()
    column, operation = shared.coords
    is_in_all = shared.data == rows[is_local].sum(axis=0)[column]
    keep = (column >= reading.own_columns) & (is_in_all | ~np.isin(column, column[is_in_all]))
    return csr_array(concerns + csr_array((np.ones(keep.sum()), (column[keep], operation[keep])), concerns.shape))


def _with_orders(layout: ColumnRoles, reading: Reading, is_before: Array, is_ordering: Array) -> ColumnRoles:
    """Intervals stand for ``before`` and its rows, except for the pairs that something else names."""
    program = reading.program
    entries = abs(program.matrix)
    is_named = (
        (entries.T @ ~is_ordering > 0) | (program.cost != 0) | np.isin(np.arange(program.width), program.products)
    )
    is_kept = is_before & is_named
    for _ in range(2):  # a pair may have a binary for each order, and a row that joins them
        is_kept_row = is_ordering & (entries @ is_kept > 0)
        is_kept |= is_before & (entries.T @ is_kept_row > 0)
    return layout._replace(is_order=is_before & ~is_kept, is_order_row=is_ordering & ~is_kept_row)
