"""Times that come from quantities, and the pieces that are passed on ahead of their lot."""

import re
from collections.abc import Mapping
from fractions import Fraction
from math import lcm

from shopbound.data.readers.cells.account import report
from shopbound.data.readers.cells.grids import Cells
from shopbound.data.readers.cells.kinds import BLANK
from shopbound.data.readers.cells.titles import is_per_lot, meaning_of, pieces_in, rate_unit, unit_in
from shopbound.data.readers.tables.columns import COLUMNS
from shopbound.data.readers.tables.table import Table
from shopbound.data.readers.tables.values import TableTimes
from shopbound.errors import InputError, located, unknown
from shopbound.schedule import Number
from shopbound.values.dates import UNIT_OF

QUANTITY = "qty orderquantity orderqty orderedquantity qtyordered quantityordered openquantity openqty pieces pcs units"
QUANTITY += " lotsize batchsize amount demand count menge stuckzahl anzahl quantidade cantidad quantite"
_TRANSFER = "transferqty transfer transferbatch transferlot transfersize transferbatchsize transferlotsize sendahead"
_TRANSFER += " sendaheadquantity sendaheadqty overlapquantity overlapqty movequantity moveqty weitergabemenge"


def settle_time_columns(table: Table) -> None:
    """Find the columns that say what a duration is for."""
    if "machine" not in table.columns:
        return
    for index, name in table.stated.items():
        if name == "time per piece" or (name == "time per lot" and "duration" not in table.columns):
            table.use(index, "duration")
        elif name == "time per lot":
            table.use(index, name)
    for title, index in list(table.others.items()):
        if "duration" not in table.columns and (rate_unit(title) or pieces_in(title)):
            table.use(index, "duration")
        elif is_per_lot(title) and meaning_of(title, {"duration": COLUMNS["duration"]}):
            table.use(index, "time per lot")
    if table.recognise("time unit", "unit units uom timeuom rununit einheit zeiteinheit"):
        cells = {cell.lower() for cell in table.values(table.columns["time unit"])} - {""}
        table.disown(["time unit"] * (not cells & UNIT_OF.keys()))
    table.recognise("time basis", "basis per timeper runbasis runper")
    table.recognise("base quantity", "baseqty basismenge")
    table.recognise("transfer quantity", _TRANSFER)


def units_in_rows(table: Table) -> set[str]:
    cells = table.values(table.columns["time unit"]) if "time unit" in table.columns else ()
    is_a_rate = "duration" in table.columns and rate_unit(table.title("duration"))
    return {UNIT_OF[cell.lower()] for cell in cells if cell.lower() in UNIT_OF} | ({"min"} if is_a_rate else set())


class Quantities:
    """``of_jobs`` are those from another sheet. A routing's times are per piece unless it says otherwise."""

    def __init__(self, table: Table, times: TableTimes, of_jobs: Mapping[str, Number] | None, is_routing: bool) -> None:
        self.table, self.times, self.of_jobs, self.marks = table, times, of_jobs, table.grid.doubtful_marks
        title = table.title("duration") if "duration" in table.columns else ""
        stated = table.stated.get(table.columns.get("duration", -1))
        self.rate, self.pieces = rate_unit(title), None if stated == "time per lot" else pieces_in(title)
        if stated == "time per piece" or {"time basis", "base quantity", "time per lot"} & set(table.columns):
            self.pieces = self.pieces or 1
        elif (
            is_routing
            and of_jobs is not None
            and not (self.pieces or self.rate or is_per_lot(title) or stated == "time per lot")
        ):
            self.pieces = 1
            text = f"the times under {title!r} were read as per piece; put (per piece) or (per lot) in the title"
            report(text, table.place(None, "duration"))
        table.is_per_piece = bool(self.pieces or self.rate)
        self.are_used = table.is_per_piece or "transfer quantity" in table.columns
        if self.are_used and not (table.recognise("quantity", QUANTITY) or of_jobs is not None):
            if self.rate or not table.is_per_piece:
                what = f"{title!r} is a rate, and not a time" if self.rate else "a transfer quantity is part of a lot"
                raise InputError(f"{what}; add a column with the title quantity", line=table.header_line)
            text = f"the times under {title!r} are per piece, and no quantity was given"
            text += f", so each job counts as {self.pieces}"
            report(f"{text}; add one column with the title quantity", table.place(None, "duration"))
            self.pieces, self.are_used = None, False
        self._last: dict[str, Number] = {}
        self._each: dict[tuple[int, str], tuple[Fraction, Fraction]] = {}

    def of(self, row: Cells, job: str) -> Number:
        if self.table.text(row, "quantity"):
            self._last[job] = self.table.number(row, "quantity")
        if (quantity := self._last.get(job, (self.of_jobs or {}).get(job))) is None or quantity < 0:
            raise InputError(f"the quantity of {job} is {'missing' if quantity is None else 'negative'}", line=row.line)
        return quantity

    def unit_in(self, row: Cells, column: str) -> str | None:
        """The row's own, unless the column's title names one."""
        if not (text := self.table.text(row, "time unit")) or unit_in(self.table.title(column)):
            return self.table.unit(column)
        if text.lower() not in UNIT_OF:
            raise self.table.fault(row, "time unit", unknown("unit of time", text, sorted(set(UNIT_OF.values()))))
        return UNIT_OF[text.lower()]

    def time(self, row: Cells, job: str, text: str) -> int:
        if not (self.pieces or self.rate):
            return self.times.length(text, "the duration", row.line, self.unit_in(row, "duration"), self.marks)
        if (row.line, text) not in self._each:
            with located(line=row.line):
                self._each[row.line, text] = self._per_piece_and_lot(row, text)
        each, fixed = self._each[row.line, text]
        return self.times.rounded_up(each * self.of(row, job) + fixed, lambda: self.table.place(row, "duration"))

    def _per_piece_and_lot(self, row: Cells, text: str) -> tuple[Fraction, Fraction]:
        table, fixed = self.table, Fraction()
        if (lot := table.text(row, "time per lot")).lower() not in BLANK:
            fixed = self.times.exact(lot, "the time per lot", self.unit_in(row, "time per lot"), self.marks)
            if text.lower() in BLANK:
                return Fraction(), fixed
        if self.rate:
            if (pieces := table.grid.number(text, "the rate", row.line)) <= 0:
                raise table.fault(row, "duration", "a rate must be above 0")
            return self.times.exact("1", "the rate", self.rate, "") / pieces, fixed
        time, basis = (
            self.times.exact(text, "the duration", self.unit_in(row, "duration"), self.marks),
            table.text(row, "time basis"),
        )
        per = "per " + re.sub(r"(?i)^(per|/)\s*", "", basis)
        if is_per_lot(per) or basis.lower() == "fixed":
            return Fraction(), fixed + time
        pieces = pieces_in(f"{per} pieces" if basis.isdigit() else per) if basis else self.pieces  # type: ignore[assignment]
        if table.text(row, "base quantity"):
            pieces = table.number(row, "base quantity")
        if not pieces or pieces < 0:
            raise table.fault(
                row, "time basis", f"a time is per piece, per lot or per so many pieces, not {basis or pieces!r}"
            )
        return time / pieces, fixed

    def overlap(self, row: Cells, job: str) -> tuple[int, int] | None:
        if self.table.text(row, "transfer quantity").lower() in BLANK | {"0"}:
            return None
        transfer, quantity = self.table.number(row, "transfer quantity"), self.of(row, job)
        scale = lcm(transfer.denominator, quantity.denominator)
        return (int(transfer * scale), int(quantity * scale)) if transfer < quantity else None
