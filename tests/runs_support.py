"""Comparisons whose every figure is given, so that their tables can be worked by hand."""

import json
from collections import Counter

import shopbound as sb
from shopbound.runners.experiments.store import COLUMNS


def run(instance, method, value, bound=None, *, settings=(), statistics=(), trace=None, **facts):
    """One row of a store. By default it took 1 s of a limit of 10 s, and found its value at the end."""
    seconds = facts.get("seconds", 1.0)
    status = "optimal" if value == bound else "feasible"
    if value is None:
        status = "unknown"
    if trace is None:
        trace = [] if value is None else [[seconds, value, bound]]
    usual = {"method": "mine@1", "time_limit": 10.0, "solver": "highs", "warm_start": None, "parameters": {}}
    row = {
        "instance": instance,
        "instance_hash": instance,
        "objective": "makespan",
        "size": "6x6",
        "method": method,
        "seed": 0,
        "settings": "{}" if settings is None else json.dumps(usual | dict(settings)),
        "status": status,
        "error": "",
        "value": value,
        "bound": bound,
        "seconds": seconds,
        "trace": json.dumps(trace),
        "is_maximised": 0,
        "statistics": json.dumps(dict(statistics)),
        "problem": "",
    }
    assert set(facts) <= set(COLUMNS)
    return tuple((row | facts).get(name) for name in COLUMNS)


class _GivenRows:
    def __init__(self, rows):
        self._rows = rows

    def count(self):
        return len(self._rows)

    def rows(self):
        return list(self._rows)


def runs_of(*rows, sets=None):
    """Without ``sets``, each set has the members that the rows name."""
    members = dict.fromkeys((row[COLUMNS.index("set_name")], row[COLUMNS.index("instance")]) for row in rows)
    return sb.Runs(_GivenRows(rows), sets=sets or Counter(name for name, _ in members if name))


def cells(table):
    """Each column's texts, with the best between stars, by its title or by its group and title."""
    return {
        (column.group, column.title) if column.group else column.title: column.texts(bold="*{}*")
        for column in table.columns
    }


def figures(runs, measure, name="summary", **options):
    return runs.table(name, columns=[measure], **options).columns[-1].cells
