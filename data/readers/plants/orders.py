"""A sheet of orders for products, and one of each product's routing. Joined, they make a table of operations."""

from collections import defaultdict
from collections.abc import Container
from difflib import SequenceMatcher
from itertools import product
from unicodedata import normalize

from shopbound.data.readers.cells.account import note, report
from shopbound.data.readers.cells.grids import Cells, Grid
from shopbound.data.readers.cells.numbers import is_number
from shopbound.data.readers.cells.titles import words_of
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.tables.columns import COLUMNS, MACHINE, drop_totals
from shopbound.data.readers.tables.headers import Stated, find_table, meanings_in
from shopbound.data.readers.tables.quantities import QUANTITY
from shopbound.data.readers.tables.steps import StatedJobs
from shopbound.data.readers.tables.table import InputTable
from shopbound.data.readers.tables.values import NORMAL_WEIGHT
from shopbound.errors import unknown
from shopbound.schedule import Number

_ORDER = (
    "order workorder productionorder prodorder manufacturingorder shoporder salesorder joborder wo mo po so "
    "auftrag fertigungsauftrag ordem pedido orden commande of lot batch"
)
_PRODUCT = "item part sku material article model routing route stock artikel produkt teil produto producto produit"
_ORDER_COLUMNS = {
    "job": _ORDER,
    "product": _PRODUCT,
    "release": f"{COLUMNS['release']} start earlieststart startdate availabledate materialavailable materialready "
    "freigabedatum starttermin",
    "due": f"{COLUMNS['due']} duedate need needby needed requested requesteddelivery requireddate requiredby ship "
    "shipby finish lieferdatum endtermin faellig entrega",
    "deadline": COLUMNS["deadline"],
    "weight": f"{COLUMNS['weight']} prioritat prioridade prioridad priorite urgency",
    "family": COLUMNS["family"],
    "after": COLUMNS["after"],
}
# In a table of routings, the product takes the place of the job.
_ROUTING_COLUMNS = COLUMNS | {
    "job": f"product {_PRODUCT}",
    "machine": f"{MACHINE} workcell cell department resourcegroup centrodetrabalho centrodetrabajo postedecharge",
    "duration": f"{COLUMNS['duration']} unittime piecetime te stuckzeit laufzeit runhours runhrs",
    "setup": f"{COLUMNS['setup']} tr rusten ruestzeit setuphours setuphrs",
}
_MISSPELLING_RATIO = 0.7  # a product's name that is more like another's than this may be a misspelling of it

Routings = dict[str, list[Cells]]  # the rows of each product


def orders_and_routings(grids: list[Grid], options: ReadOptions) -> tuple[InputTable, InputTable] | None:
    """The two tables, if there are such. They are found by their columns, whatever their sheets are called."""
    if len(grids) < 2:
        return None
    stated = options.columns or {}
    stated_for_routings = {title: "job" if meaning == "product" else meaning for title, meaning in stated.items()}
    for order_grid in grids:
        if not _may_hold_orders(order_grid, stated):
            continue
        for routing_grid in grids:
            if routing_grid is order_grid or not _may_hold_routings(routing_grid, stated_for_routings):
                continue
            orders = find_table(order_grid, _ORDER_COLUMNS, stated)
            routings = find_table(routing_grid, _ROUTING_COLUMNS, stated_for_routings)
            if orders and routings:
                match_columns(orders, "product", routings, "job")
                return orders, routings
    return None


def _may_hold_orders(grid: Grid, stated: Stated) -> bool:
    """It has products, and is no table of operations."""
    synonyms = _ORDER_COLUMNS | {"operation": COLUMNS["operation"], "duration": COLUMNS["duration"]}
    meanings = meanings_in(grid, synonyms, stated)
    return "product" in meanings and not {"operation", "duration"} <= meanings


def _may_hold_routings(grid: Grid, stated: Stated) -> bool:
    """It has products and machines, and no column of orders or of jobs."""
    meanings = meanings_in(grid, _ROUTING_COLUMNS | {"an order": _ORDER}, stated)
    if "machine" not in meanings or "an order" in meanings:
        return False
    return not meanings_in(grid, {"job": "", "machine": MACHINE})


def match_columns(table: InputTable, column: str, other: InputTable, other_column: str) -> None:
    """Where a table that refers to another has both a code and a name, use the two columns that agree most."""

    def shared_values(indices: tuple[int, int]) -> int:
        return len(set(table.values(indices[0])) & set(other.values(indices[1])))

    pairs = product(_candidates(table, column), _candidates(other, other_column))
    index, other_index = max(pairs, key=shared_values)
    table.use(index, column)
    other.use(other_index, other_column)


def _candidates(table: InputTable, column: str) -> list[int]:
    return [table.columns[column], *(index for index, meaning in table.runners_up.items() if meaning == column)]


def quantities_in(jobs: InputTable) -> dict[str, Number] | None:
    """The quantities on a sheet of jobs or orders, if it has that column. This does not count it as read."""
    if not jobs.recognise("quantity", QUANTITY):
        return None
    quantities = {}
    with jobs.grid.reading():
        for row in jobs.rows:
            name = row.cells[jobs.columns["job"]]
            text = row.cells[jobs.columns["quantity"]]
            if is_number(text):
                quantities[name] = jobs.grid.number(text, "the quantity", row.line)
    return quantities


def require_quantities(jobs: InputTable) -> None:
    """Refuse a sheet of jobs or orders unless every row has a quantity."""
    with jobs.grid.reading():
        for row in jobs.rows:
            if not jobs.text(row, "quantity") or jobs.number(row, "quantity") < 0:
                raise jobs.fault(row, "quantity", f"the quantity of {jobs.text(row, 'job')} is missing, or below 0")


def rows_of_orders(orders: InputTable, routings: InputTable) -> list[Cells]:
    """The rows of each order's routing, with the order in the place of the product."""
    rows_of_product = _rows_by_product(routings)
    drop_totals(orders)
    product_of_order = _products_of_orders(orders, rows_of_product)
    _report_products_without_orders(routings, rows_of_product, set(product_of_order.values()))
    index = routings.columns["job"]
    rows = []
    for order, name in product_of_order.items():
        rows += [Cells(line, [*cells[:index], order, *cells[index + 1 :]]) for line, cells in rows_of_product[name]]
    return rows


def _rows_by_product(routings: InputTable) -> Routings:
    """A row with no product continues the one above."""
    rows_of_product = defaultdict(list)
    name = ""
    for row in routings.rows:
        name = row.cells[routings.columns["job"]] or name
        if not name:
            with routings.grid.reading():
                raise routings.fault(row, "job", "the product is missing")
        rows_of_product[name].append(row)
    return rows_of_product


def _products_of_orders(orders: InputTable, routings: Routings) -> dict[str, str]:
    product_of_order = {}
    with orders.grid.reading():
        for row in orders.rows:
            order = orders.text(row, "job")
            name = orders.text(row, "product")
            if not order:
                raise orders.fault(row, "job", "the order's number is missing")
            if order in product_of_order:
                raise orders.fault(row, "job", f"the order {order} has a row above")
            if not name:
                raise orders.fault(row, "product", f"the product of order {order} is missing")
            if name not in routings:
                raise orders.fault(
                    row, "product", f"order {order} has no routing: {unknown('product', name, routings)}"
                )
            product_of_order[order] = name
    return product_of_order


def _report_products_without_orders(table: InputTable, routings: Routings, ordered: Container[str]) -> None:
    """Note them, and warn of any that looks like a step of the neighbouring routing with a misspelt product."""
    unordered = sorted(name for name in routings if name not in ordered)
    if not unordered:
        return
    note(f"{len(unordered)} products, such as {unordered[0]}, have no order")
    product_on_line = {row.line: name for name, rows in routings.items() if name in ordered for row in rows}
    for name in unordered:
        rows = routings[name]
        neighbours = (product_on_line.get(rows[0].line - 1), product_on_line.get(rows[-1].line + 1))
        for neighbour in neighbours:
            if neighbour and _are_spelled_alike(name, neighbour) and _could_join(table, rows, routings[neighbour]):
                text = f"{name!r} has no order, so this step is not planned; did you mean {neighbour!r}?"
                report(text, table.place(rows[0], "job"))


def _are_spelled_alike(name: str, other: str) -> bool:
    first, second = (normalize("NFKC", text).casefold() for text in (name, other))
    return SequenceMatcher(None, first, second).ratio() > _MISSPELLING_RATIO


def _could_join(table: InputTable, rows: list[Cells], routing: list[Cells]) -> bool:
    """Whether the rows have step numbers that the routing lacks, or are one row where there are no such numbers."""
    if not table.has("operation"):
        return len(rows) == 1
    index = table.columns["operation"]
    return {row.cells[index] for row in rows}.isdisjoint(row.cells[index] for row in routing)


def weigh_priorities(orders: InputTable, jobs: StatedJobs) -> None:
    """Turn a column of priorities into weights. Priority 1 comes first, so its numbers are turned round."""
    if not (orders.is_guess("weight") and any(word.startswith("prio") for word in words_of(orders.title("weight")))):
        return
    if not orders.is_numeric(orders.columns["weight"]):
        for job in jobs.values():
            job.fields.setdefault("weight", NORMAL_WEIGHT)
        return
    priorities = [job.fields["weight"] for job in jobs.values() if "weight" in job.fields]
    first = min(priorities)
    last = max(priorities)
    for job in jobs.values():
        job.fields["weight"] = 1 + last - job.fields.get("weight", last)
    if first < last:
        text = f"priority {first} was read as the highest, of weight {1 + last - first}, and {last} as the lowest"
        remedy = f'if a higher number counts more, give --columns "{orders.title("weight")}=weight"'
        report(f"{text}; {remedy}", orders.place(None, "weight"))
