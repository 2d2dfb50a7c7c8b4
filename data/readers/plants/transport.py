"""A plant's sheet of transport times between machines."""

from collections import defaultdict

from shopbound.data.readers.cells.account import report
from shopbound.data.readers.cells.grids import Grid
from shopbound.data.readers.cells.times import TimeReader
from shopbound.data.readers.plants.pairs import pair_times
from shopbound.data.readers.tables.table import InputTable
from shopbound.errors import InputError

TransportTimes = dict[str, dict[str, int]]  # by origin and target


def read_transport(grid: Grid, table: InputTable | None, times: TimeReader) -> TransportTimes:
    """The times in the ``table`` with a row for each pair, or if there is none, in the matrix on the grid."""
    transport: TransportTimes = defaultdict(dict)
    for entry in pair_times(grid, table, times):
        if entry.time is not None and transport[entry.before].setdefault(entry.after, entry.time) != entry.time:
            cause = f"the transport from {entry.before} to {entry.after} is another in a row above"
            raise InputError(cause, line=entry.line)
    _report_if_only_one_way(transport)
    return dict(transport)


def _report_if_only_one_way(transport: TransportTimes) -> None:
    """If no pair is listed in both directions, the user may expect each time to hold for both."""
    pairs = [(origin, target) for origin, row in transport.items() for target in row if origin != target]
    if any(origin in transport.get(target, ()) for origin, target in pairs):
        return
    for origin, target in pairs:
        if transport[origin][target]:
            report(f"transport has a direction: from {target} to {origin} takes no time unless that is listed too")
            return
