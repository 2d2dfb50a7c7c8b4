"""Durations that come from a quantity and a time per piece, and the pieces that are passed on ahead of their lot."""

import re
from collections.abc import Mapping
from fractions import Fraction
from math import lcm

from shopbound.data.readers.cells.account import report
from shopbound.data.readers.cells.contents import BLANK
from shopbound.data.readers.cells.grids import Cells
from shopbound.data.readers.cells.titles import is_per_lot, meaning_of, pieces_in, rate_unit, unit_in
from shopbound.data.readers.tables.columns import COLUMNS
from shopbound.data.readers.tables.table import InputTable
from shopbound.data.readers.tables.values import TableTimes
from shopbound.errors import InputError, located, unknown
from shopbound.schedule import Number
from shopbound.values.dates import UNIT_OF

QUANTITY = (
    "qty orderquantity orderqty orderedquantity qtyordered quantityordered openquantity openqty pieces pcs units "
    "lotsize batchsize amount demand count menge stuckzahl anzahl quantidade cantidad quantite"
)
_TRANSFER_QUANTITY = (
    "transferqty transfer transferbatch transferlot transfersize transferbatchsize transferlotsize sendahead "
    "sendaheadquantity sendaheadqty overlapquantity overlapqty movequantity moveqty weitergabemenge"
)


def settle_time_columns(table: InputTable) -> None:
    """In the long form, find the columns that say in what unit a duration is, and for how many pieces."""
    if not table.has("machine"):
        return
    for index, meaning in table.stated.items():
        if meaning == "time per piece" or (meaning == "time per lot" and not table.has("duration")):
            table.use(index, "duration")
        elif meaning == "time per lot":
            table.use(index, "time per lot")
    for title, index in list(table.others.items()):
        if not table.has("duration") and (rate_unit(title) or pieces_in(title)):
            table.use(index, "duration")
        elif is_per_lot(title) and meaning_of(title, {"duration": COLUMNS["duration"]}):
            table.use(index, "time per lot")
    has_unit_column = table.recognise("time unit", "unit units uom timeuom rununit einheit zeiteinheit")
    if has_unit_column and not _units_in_column(table):
        table.unrecognise(["time unit"])
    table.recognise("time basis", "basis per timeper runbasis runper")
    table.recognise("base quantity", "baseqty basismenge")
    table.recognise("transfer quantity", _TRANSFER_QUANTITY)


def _units_in_column(table: InputTable) -> set[str]:
    return {UNIT_OF[cell.lower()] for cell in table.distinct("time unit") if cell.lower() in UNIT_OF}


def units_in_rows(table: InputTable) -> set[str]:
    """The units that the table's rows name for their own times. A rate asks for minutes."""
    units = _units_in_column(table) if table.has("time unit") else set()
    if table.has("duration") and rate_unit(table.title("duration")):
        units.add("min")
    return units


class Durations:
    """Reads the duration of a row: a plain time, or a time per piece times the job's quantity plus a time per lot."""

    def __init__(
        self, table: InputTable, times: TableTimes, job_quantities: Mapping[str, Number] | None, *, is_routing: bool
    ) -> None:
        """``job_quantities`` are those from another sheet. A routing's times are per piece unless it says otherwise."""
        self._table = table
        self._times = times
        self._job_quantities = job_quantities
        self._marks = table.grid.doubtful_marks
        self._title = table.title("duration") if table.has("duration") else ""
        self._rate_unit = rate_unit(self._title)  # set if the cells are pieces per unit of time
        self._pieces = self._pieces_per_time(is_routing=is_routing)  # set if they are times for so many pieces
        self._row_quantities: dict[str, Number] = {}  # by job, the last that a row gave
        self._parts: dict[tuple[int, str], tuple[Fraction, Fraction]] = {}  # per piece and per lot, by line and text
        table.is_per_piece = bool(self._pieces or self._rate_unit)
        self.uses_quantities = table.is_per_piece or table.has("transfer quantity")
        if self.uses_quantities and not table.recognise("quantity", QUANTITY) and job_quantities is None:
            self._do_without_quantities()
        self.vary_by_row = self.uses_quantities or table.has("time unit")  # even where the text is the same

    def _pieces_per_time(self, *, is_routing: bool) -> int | None:
        table = self._table
        stated = table.stated.get(table.columns["duration"]) if table.has("duration") else None
        pieces = None if stated == "time per lot" else pieces_in(self._title)
        if stated == "time per piece" or table.has_any("time basis", "base quantity", "time per lot"):
            return pieces or 1
        is_explicit = pieces or self._rate_unit or is_per_lot(self._title) or stated == "time per lot"
        if is_routing and self._job_quantities is not None and not is_explicit:
            text = f"the times under {self._title!r} were read as per piece; put (per piece) or (per lot) in the title"
            report(text, table.place(None, "duration"))
            return 1
        return pieces

    def _do_without_quantities(self) -> None:
        """Times per piece are then read as they stand. A rate or a transfer quantity cannot be."""
        table = self._table
        remedy = "add a column with the title quantity"
        if self._rate_unit:
            raise InputError(f"{self._title!r} is a rate, and not a time; {remedy}", line=table.header_line)
        if not table.is_per_piece:
            raise InputError(f"a transfer quantity is part of a lot; {remedy}", line=table.header_line)
        report(
            f"the times under {self._title!r} are per piece, and no quantity was given, so each job counts as "
            f"{self._pieces}; add one column with the title quantity",
            table.place(None, "duration"),
        )
        self._pieces = None
        self.uses_quantities = False

    def time(self, row: Cells, job: str, text: str) -> int:
        """The duration of the job's whole lot, from a ``text`` in the row's duration cell."""
        if not (self._pieces or self._rate_unit):
            return self._times.length(text, "the duration", row.line, self.unit_in(row, "duration"), self._marks)
        if (row.line, text) not in self._parts:  # a routing's row is read once for each of its orders
            with located(line=row.line):
                self._parts[row.line, text] = self._per_piece_and_per_lot(row, text)
        per_piece, per_lot = self._parts[row.line, text]
        total = per_piece * self._quantity(row, job) + per_lot
        return self._times.rounded_up(total, lambda: self._table.place(row, "duration"))

    def overlap(self, row: Cells, job: str) -> tuple[int, int] | None:
        """The transfer quantity and the lot's quantity, scaled to whole numbers. None if the lot moves on as one."""
        text = self._table.text(row, "transfer quantity")
        if text.lower() in BLANK or text == "0":
            return None
        transfer = self._table.number(row, "transfer quantity")
        quantity = self._quantity(row, job)
        if transfer >= quantity:
            return None
        scale = lcm(transfer.denominator, quantity.denominator)
        return int(transfer * scale), int(quantity * scale)

    def unit_in(self, row: Cells, column: str) -> str | None:
        """The unit of a cell: the one that its row names, unless its column's title names one."""
        table = self._table
        text = table.text(row, "time unit")
        if not text or unit_in(table.title(column)):
            return table.unit(column)
        if text.lower() not in UNIT_OF:
            raise table.fault(row, "time unit", unknown("unit of time", text, sorted(set(UNIT_OF.values()))))
        return UNIT_OF[text.lower()]

    def _quantity(self, row: Cells, job: str) -> Number:
        """From this row, from one above it, or from another sheet."""
        if self._table.text(row, "quantity"):
            self._row_quantities[job] = self._table.number(row, "quantity")
        quantity = self._row_quantities.get(job)
        if quantity is None and self._job_quantities:
            quantity = self._job_quantities.get(job)
        if quantity is None:
            raise InputError(f"the quantity of {job} is missing", line=row.line)
        if quantity < 0:
            raise InputError(f"the quantity of {job} is negative", line=row.line)
        return quantity

    def _per_piece_and_per_lot(self, row: Cells, text: str) -> tuple[Fraction, Fraction]:
        table = self._table
        per_lot = Fraction()
        if table.has_value(row, "time per lot"):
            unit = self.unit_in(row, "time per lot")
            per_lot = self._times.exact_length(table.text(row, "time per lot"), "the time per lot", unit, self._marks)
            if text.lower() in BLANK:
                return Fraction(), per_lot
        if self._rate_unit:
            rate = table.grid.number(text, "the rate", row.line)
            if rate <= 0:
                raise table.fault(row, "duration", "a rate must be above 0")
            return self._times.exact_length("1", "the rate", self._rate_unit, "") / rate, per_lot
        time = self._times.exact_length(text, "the duration", self.unit_in(row, "duration"), self._marks)
        pieces = self._pieces_in_row(row)
        if pieces is None:
            return Fraction(), per_lot + time
        return time / pieces, per_lot

    def _pieces_in_row(self, row: Cells) -> Number | None:
        """For how many pieces the row's time is, by its basis such as "per 100 pcs". None if it is for the lot."""
        table = self._table
        basis = table.text(row, "time basis")
        phrase = "per " + re.sub(r"(?i)^(per|/)\s*", "", basis)
        if is_per_lot(phrase) or basis.lower() == "fixed":
            return None
        pieces: Number | None
        if table.text(row, "base quantity"):
            pieces = table.number(row, "base quantity")
        elif basis.isdigit():
            pieces = pieces_in(f"{phrase} pieces")
        elif basis:
            pieces = pieces_in(phrase)
        else:
            pieces = self._pieces
        if not pieces or pieces < 0:
            cause = f"a time is per piece, per lot or per so many pieces, not {basis or pieces!r}"
            raise table.fault(row, "time basis", cause)
        return pieces
