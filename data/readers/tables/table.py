"""A header and its rows. A table records which columns are read, and at the end of the file reports the others."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from shopbound.data.readers.cells.account import note, open_account, report, report_unused
from shopbound.data.readers.cells.contents import BLANK
from shopbound.data.readers.cells.grids import Cells, Grid, column_name
from shopbound.data.readers.cells.numbers import is_number
from shopbound.data.readers.cells.titles import IGNORE, Synonyms, meaning_of, pieces_in, unexplained_words, unit_in
from shopbound.errors import InputError
from shopbound.schedule import Number

# The columns that identify something. A table may have two of each, such as a code and a name.
IDENTIFIERS = ("job", "machine", "operation", "instance", "product", "resource", "centre")
_HOLD_NAMES = {*IDENTIFIERS, "family", "after", "predecessor", "needs", "from", "to", "method"}


@dataclass(eq=False)
class InputTable:
    """The rows under a header, and what each column means.

    A parameter ``column`` is a meaning such as "duration", ``title`` is what the file calls it, and ``index`` is its
    position. ``text``, ``number`` and ``take`` count a column as read, and looking at its ``values`` does not.
    """

    grid: Grid
    header_line: int
    titles: list[str]
    rows: list[Cells]
    synonyms: Synonyms
    columns: dict[str, int] = field(default_factory=dict)  # the recognised ones, by meaning
    others: dict[str, int] = field(default_factory=dict)  # those with no meaning, by title
    runners_up: dict[int, str] = field(default_factory=dict)  # those whose meaning a likelier column has taken
    stated: dict[int, str] = field(default_factory=dict)  # the meanings that the user has given
    skipped_rows: list[Cells] = field(default_factory=list)  # repeats of the header, and a row of sums
    strays: list[tuple[int, int]] = field(default_factory=list)  # the lines and columns of values beside the table
    shared_unit: str | None = None  # from a title above the table
    is_per_piece: bool = False  # whether its durations are multiplied by quantities
    summary: str = ""  # of what was read from it, for a note
    read_as: dict[int, str] = field(default_factory=dict)  # the columns that were read, and as what
    passed_over: set[int] = field(default_factory=set)  # those that are only there to be shown, and so not "unused"

    def __post_init__(self) -> None:
        open_account().final_checks.append(self._account_for_columns)

    # Reading cells

    def text(self, row: Cells, column: str) -> str:
        """The row's cell in that column. It is empty if the table has no such column."""
        index = self.columns.get(column)
        if index is None:
            return ""
        self.read_as[index] = column
        return row.cells[index]

    def has_value(self, row: Cells, column: str) -> bool:
        """Whether the row's cell in that column is more than blank."""
        return self.text(row, column).lower() not in BLANK

    def number(self, row: Cells, column: str) -> Number:
        """The number that must be in the row's cell in that column."""
        return self.grid.number(self.text(row, column), f"the {column}", row.line)

    def take(self, index: int, meaning: str) -> int:
        """Count a column as read, where that is done by its index. Returns the index."""
        self.read_as[index] = meaning
        return index

    # Looking at columns

    def has(self, *columns: str) -> bool:
        """Whether the table has all of these columns."""
        return all(column in self.columns for column in columns)

    def has_any(self, *columns: str) -> bool:
        """Whether the table has any of these columns."""
        return any(column in self.columns for column in columns)

    def title(self, column: str) -> str:
        """What the file calls that column."""
        return self.titles[self.columns[column]]

    def unit(self, column: str) -> str | None:
        """The unit of that column's plain numbers, from its title or from one above the table."""
        if column not in self.columns:
            return None
        return unit_in(self.title(column)) or self.shared_unit

    def values(self, index: int) -> list[str]:
        """All cells of a column."""
        return [row.cells[index] for row in self.rows]

    def distinct(self, column: str) -> set[str]:
        """The different cells of a recognised column."""
        return set(self.values(self.columns[column]))

    def is_numeric(self, index: int) -> bool:
        """Whether a column holds numbers, and otherwise only blanks."""
        cells = set(self.values(index)) - {"", "-"}
        return bool(cells) and all(map(is_number, cells))

    def is_hidden(self, index: int) -> bool:
        """Whether the workbook hides that column, which is then never shown or named."""
        return (self.header_line, self.titles[index]) in self.grid.marks.hidden_titles

    def is_guess(self, column: str) -> bool:
        """Whether the table has that column by its title alone, without the user's word for it."""
        return column in self.columns and self.columns[column] not in self.stated

    def stated_as(self, meaning: str) -> list[int]:
        """The indices of the columns to which the user has given that meaning."""
        return [index for index, name in self.stated.items() if name == meaning]

    def spare(self) -> dict[str, int]:
        """The columns that have no meaning yet, by title."""
        return self.others | {self.titles[index]: index for index in self.runners_up}

    # Changing what columns mean

    def unrecognise(self, columns: Iterable[str]) -> None:
        """Stop recognising these columns."""
        indices = list(self.others.values())
        for column in list(columns):
            if column in self.columns:
                indices.append(self.columns.pop(column))
        self.others = {self.titles[index]: index for index in sorted(indices)}

    def adopt(self, title: str, column: str) -> None:
        """Give one of the other columns a meaning that its title does not suggest, with a warning."""
        self.columns[column] = self.others.pop(title)
        self.report_guess(column, f"was read as the {column}")

    def recognise(self, column: str, synonyms: str) -> bool:
        """Look among the other columns for a meaning that only some tables have. Returns whether it is there."""
        if column in self.columns:
            return True
        stated = self.stated_as(column)
        meanings = {title: meaning for title in self.others if (meaning := meaning_of(title, {column: synonyms}))}
        if stated:
            self.columns[column] = stated[0]
        elif meanings:
            likeliest = min(meanings, key=lambda title: (meanings[title].doubt, meanings[title].rank))
            self.columns[column] = self.others.pop(likeliest)
        else:
            return False
        self.synonyms = self.synonyms | {column: synonyms}
        return True

    def use(self, index: int, column: str) -> None:
        """Give a spare column a meaning. A column that had that meaning becomes spare."""
        if self.columns.get(column, index) != index:
            self.runners_up[self.columns[column]] = column
        self.others.pop(self.titles[index], None)
        self.runners_up.pop(index, None)
        self.columns[column] = index

    # Messages

    def place(self, row: Cells | None, column: str) -> str:
        """In words, the column's cell in that row, or else in the header."""
        return self.grid.place(row.line if row else self.header_line, self.columns.get(column))

    def fault(self, row: Cells, column: str, cause: object) -> InputError:
        """An error that names the cell."""
        cell = self.grid.place_in_sheet(row.line, self.columns.get(column))
        return InputError(f"{cell}: {cause}", line=row.line)

    def require(self, *columns: str) -> None:
        """Refuse the table unless it has these columns."""
        for column in columns:
            if column not in self.columns:
                found = ", ".join(filter(None, self.titles))
                hint = f'--columns "TITLE={column}" names it'
                raise InputError(f"the table has no {column} column, only {found}; {hint}", line=self.header_line)

    def report_guess(self, column: str, reading: str, instead: str = IGNORE) -> None:
        """Warn of how a column was read, and offer another meaning, unless the user has given this one."""
        if self.is_guess(column):
            title = self.title(column)
            text = f'the column {title!r} {reading}; if that is wrong, give --columns "{title}={instead}"'
            report(text, self.place(None, column))

    # The account, once the whole file has been read

    def _account_for_columns(self) -> None:
        if not self.read_as:
            return  # so its whole sheet is reported
        self._claim_rows()
        unread = [
            index
            for index, title in enumerate(self.titles)
            if title and index not in self.read_as and index not in self.passed_over and not self.is_hidden(index)
        ]
        self._report_unused_columns(unread)
        for column, index in self.columns.items():
            if index in self.read_as and index not in self.stated:
                self._report_unexplained_words(column)
        if self.rows:
            note(self._description(unread))
            open_account().tables.insert(0, self._record())

    def _claim_rows(self) -> None:
        grid = self.grid
        name_columns = [index for index, column in self.read_as.items() if column in _HOLD_NAMES]
        grid.claim([Cells(self.header_line, self.titles), *self.skipped_rows], columns=())
        grid.claim(self.rows, self.read_as, name_columns)
        for line, index in self.strays:
            grid.marks.claimed.add(line)
            text = "a value beside the table is not used; delete it, or give its column a title"
            report(text, grid.place(line, index))

    def _report_unused_columns(self, unread: list[int]) -> None:
        of_sheet = f" of {self.grid.name}" if self.grid.name else ""
        unused = [self.titles[index] for index in unread if not self._is_harmless(index)]
        if unused:
            remedy = f'--columns can give them a meaning, and "{unused[0]}={IGNORE}" says that one has none'
            report_unused(f"these columns{of_sheet} are not used: {', '.join(unused)}. {remedy}")
        if self.titles and not self.titles[0] and not self._starts_with_row_numbers():
            report_unused(f"column A{of_sheet} has no title, and is not used")

    def _is_harmless(self, index: int) -> bool:
        """Whether an unread column is set aside by the user, empty, a remark, or another name for what is read."""
        if self.stated.get(index) == IGNORE or not any(self.values(index)) or self.columns.get("remark") == index:
            return True
        column = self.runners_up.get(index, "")
        if column not in IDENTIFIERS or column not in self.columns:
            return False
        return column == "operation" or self._are_one_to_one(self.columns[column], index)

    def _are_one_to_one(self, index: int, other_index: int) -> bool:
        pairs = {pair for pair in zip(self.values(index), self.values(other_index), strict=True) if any(pair)}
        return len(pairs) == len({first for first, _ in pairs}) == len({second for _, second in pairs})

    def _starts_with_row_numbers(self) -> bool:
        """Whether the first column is empty, or numbers the rows as pandas and R do."""
        cells = self.values(0)
        return not any(cells) or (all(map(str.isdigit, cells)) and len(set(cells)) == len(cells))

    def _report_unexplained_words(self, column: str) -> None:
        title = self.title(column)
        words = unexplained_words(title, f"{column} {self.synonyms.get(column, '')}")
        may_be_per_piece = column == "job" or (column == "duration" and self.is_per_piece)
        if pieces_in(title) and not may_be_per_piece:
            words.append("per piece")
        if words:
            cause = f"{' '.join(words)!r} in the title {title!r} was not understood"
            remedy = f'change the title, or confirm it with --columns "{title}={column}"'
            report(f"{cause}, and the column was read as the {column}; {remedy}", self.place(None, column))

    def _description(self, unread: list[int]) -> str:
        """How the table was read, for people."""
        readings = []
        for index, meaning in sorted(self.read_as.items()):
            title = self.titles[index]
            readings.append(meaning if title.lower() == meaning else f"{title!r} as {meaning}")
        parts = [f"read {', '.join(readings)}"]
        if unread:
            parts.append(f"not used: {', '.join(self.titles[index] for index in unread)}")
        if self.summary:
            parts.append(self.summary)
        text = "; ".join(parts)
        return f"{self.grid.name}: {text}" if self.grid.name else text

    def _record(self) -> dict[str, Any]:
        """How the table was read, for ``inspect --json``."""
        columns = []
        for index, title in enumerate(self.titles):
            if title and (index in self.read_as or not self.is_hidden(index)):
                letter = None if self.grid.is_reshaped else column_name(index)
                columns.append({"column": letter, "title": title, "read_as": self.read_as.get(index)})
        sheet = self.grid.name or None
        return {"sheet": sheet, "header_row": self.header_line, "rows": len(self.rows), "columns": columns}
