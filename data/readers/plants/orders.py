"""Orders for products, and each product's routing: together, a table of operations."""

from collections import defaultdict
from collections.abc import Iterator
from difflib import SequenceMatcher
from itertools import product
from unicodedata import normalize

from shopbound.data.readers.cells.account import note, report
from shopbound.data.readers.cells.grids import Cells, Grid
from shopbound.data.readers.cells.kinds import BLANK
from shopbound.data.readers.cells.numbers import parse_number
from shopbound.data.readers.cells.titles import words_of
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.tables.columns import COLUMNS, MACHINE, drop_totals
from shopbound.data.readers.tables.headers import find_table, meanings_in
from shopbound.data.readers.tables.quantities import QUANTITY
from shopbound.data.readers.tables.steps import StatedJob
from shopbound.data.readers.tables.table import Table
from shopbound.errors import unknown
from shopbound.schedule import Number

_ORDER = "order workorder productionorder prodorder manufacturingorder shoporder salesorder joborder wo mo po so"
_ORDER += " auftrag fertigungsauftrag ordem pedido orden commande of lot batch"
_PRODUCT = "item part sku material article model routing route stock artikel produkt teil produto producto produit"
_MORE = {
    "release": "start earlieststart startdate availabledate materialavailable materialready freigabedatum starttermin",
    "due": "duedate need needby needed requested requesteddelivery requireddate requiredby ship shipby finish "
    "lieferdatum endtermin faellig entrega",
    "weight": "prioritat prioridade prioridad priorite urgency",
}
_OF_AN_ORDER = ("release", "due", "deadline", "weight", "family", "after")
ORDERS = {"job": _ORDER, "product": _PRODUCT} | {one: f"{COLUMNS[one]} {_MORE.get(one, '')}" for one in _OF_AN_ORDER}
_ROUTINGS = COLUMNS | {"job": f"product {_PRODUCT}"}
_ROUTINGS["machine"] += " workcell cell department resourcegroup centrodetrabalho centrodetrabajo postedecharge"
_ROUTINGS["duration"] += " unittime piecetime te stuckzeit laufzeit runhours runhrs"
_ROUTINGS["setup"] += " tr rusten ruestzeit setuphours setuphrs"


def orders_and_routings(grids: list[Grid], options: ReadOptions) -> tuple[Table, Table] | None:
    """Found by their columns, whatever their sheets are called."""
    stated = {title: "job" if name == "product" else name for title, name in (options.columns or {}).items()}
    for grid in grids if len(grids) > 1 else ():
        found = meanings_in(grid, ORDERS | {name: COLUMNS[name] for name in ("operation", "duration")}, options.columns)
        if "product" not in found or {"operation", "duration"} <= found:
            continue
        for other in grids:
            found = meanings_in(other, _ROUTINGS | {"an order": _ORDER}, stated) if other is not grid else set()
            if (
                "machine" in found
                and "an order" not in found
                and not meanings_in(other, {"job": ""} | {"machine": MACHINE}, None)
            ):
                orders, routings = find_table(grid, ORDERS, options.columns), find_table(other, _ROUTINGS, stated)
                if orders and routings:
                    match_columns(orders, "product", routings, "job")
                    return orders, routings
    return None


def match_columns(table: Table, column: str, other: Table, its_column: str) -> None:
    """Where a sheet has both a code and a name, take the two columns that agree most."""

    def rivals(one: Table, name: str) -> list[int]:
        return [one.columns[name], *(index for index, meaning in one.seconds.items() if meaning == name)]

    pairs = product(rivals(table, column), rivals(other, its_column))
    ours, theirs = max(pairs, key=lambda pair: len(set(table.values(pair[0])) & set(other.values(pair[1]))))
    table.use(ours, column)
    other.use(theirs, its_column)


def quantities_in(jobs: Table) -> dict[str, Number] | None:
    """They count as read only once they are used."""
    if not jobs.recognise("quantity", QUANTITY):
        return None
    name, index, quantities = jobs.columns["job"], jobs.columns["quantity"], {}
    with jobs.grid.reading():
        for row in jobs.rows:
            if (text := row.cells[index]).lower() not in BLANK and parse_number(text, "") is not None:
                quantities[row.cells[name]] = jobs.grid.number(text, "the quantity", row.line)
    return quantities


def require_quantities(jobs: Table) -> None:
    with jobs.grid.reading():
        for row in jobs.rows:
            if not jobs.text(row, "quantity") or jobs.number(row, "quantity") < 0:
                raise jobs.fault(row, "quantity", f"the quantity of {jobs.text(row, 'job')} is missing, or below 0")


def rows_of_orders(orders: Table, routings: Table) -> Iterator[Cells]:
    """Each order's routing, with the order in the place of the product."""
    steps, name, index = defaultdict(list), "", routings.columns["job"]
    for row in routings.rows:
        if not (name := row.cells[index] or name):
            with routings.grid.reading():
                raise routings.fault(row, "job", "the product is missing")
        steps[name].append(row)
    drop_totals(orders)
    wanted: dict[str, str] = {}
    with orders.grid.reading():
        for row in orders.rows:
            order, name = orders.text(row, "job"), orders.text(row, "product")
            if not order or order in wanted:
                raise orders.fault(
                    row, "job", f"the order {order} has a row above" if order else "the order's number is missing"
                )
            if name not in steps:
                cause = f"order {order} has no routing: {unknown('product', name, steps)}"
                raise orders.fault(row, "product", cause if name else f"the product of order {order} is missing")
            wanted[order] = name
    if idle := sorted(steps.keys() - wanted.values()):
        note(f"{len(idle)} products, such as {idle[0]}, have no order")
        _report_stray_steps(
            routings, {name: steps[name] for name in wanted.values()}, {name: steps[name] for name in idle}
        )
    for order, name in wanted.items():
        yield from (Cells(line, [*cells[:index], order, *cells[index + 1 :]]) for line, cells in steps[name])


def _report_stray_steps(routings: Table, wanted: dict[str, list[Cells]], idle: dict[str, list[Cells]]) -> None:
    """A misspelt product takes its step out of a routing. It then lies beside that one, and has a number of its own."""
    owner = {row.line: name for name, rows in wanted.items() for row in rows}
    index = routings.columns.get("operation")
    for name, rows in idle.items():
        for other in filter(None, {owner.get(rows[0].line - 1), owner.get(rows[-1].line + 1)}):
            numbers = (
                [{row.cells[index] for row in own} for own in (rows, wanted[other])] if index is not None else None
            )
            first, second = (normalize("NFKC", one).casefold() for one in (name, other))
            is_alike = SequenceMatcher(None, first, second).ratio() > 0.7
            if is_alike and (numbers[0].isdisjoint(numbers[1]) if numbers else len(rows) == 1):
                report(
                    f"{name!r} has no order, so this step is not planned; did you mean {other!r}?",
                    routings.place(rows[0], "job"),
                )


def weigh_priorities(orders: Table, jobs: dict[str, StatedJob]) -> None:
    """Priority 1 comes first, so the numbers are turned round."""
    if not (orders.is_guess("weight") and any(word.startswith("prio") for word in words_of(orders.title("weight")))):
        return
    if orders.is_numeric(orders.columns["weight"]):
        ranks = [job.fields["weight"] for job in jobs.values() if "weight" in job.fields]
        first, last, title = min(ranks), max(ranks), orders.title("weight")
        for job in jobs.values():
            job.fields["weight"] = 1 + last - job.fields.get("weight", last)
        if first < last:
            text = f"priority {first} was read as the highest, of weight {1 + last - first}, and {last} as the lowest"
            report(
                f'{text}; if a higher number counts more, give --columns "{title}=weight"', orders.place(None, "weight")
            )
    else:
        for job in jobs.values():
            job.fields.setdefault("weight", 2)
