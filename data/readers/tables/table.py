"""A header and its rows. It keeps count of the columns that are read, and at the end reports the others."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from shopbound.data.readers.cells.account import note, open_account, report, report_unused
from shopbound.data.readers.cells.grids import Cells, Grid, column_name
from shopbound.data.readers.cells.numbers import parse_number
from shopbound.data.readers.cells.titles import IGNORE, Synonyms, meaning_of, pieces_in, unit_in, words_left_in
from shopbound.errors import InputError
from shopbound.schedule import Number

NAMING = ("job", "machine", "operation", "instance", "product", "resource", "centre")
_HOLD_NAMES = {*NAMING, "family", "after", "predecessor", "needs", "from", "to", "method"}


@dataclass(eq=False)
class Table:
    """``columns`` are the recognised ones, and ``others`` the rest. Looking at ``values`` does not count as reading."""

    grid: Grid
    header_line: int
    titles: list[str]
    rows: list[Cells]
    synonyms: Synonyms
    columns: dict[str, int] = field(default_factory=dict)
    others: dict[str, int] = field(default_factory=dict)
    seconds: dict[int, str] = field(default_factory=dict)  # columns whose meaning a likelier one has taken
    stated: dict[int, str] = field(default_factory=dict)  # by the user
    repeats: list[Cells] = field(default_factory=list)  # of the header
    strays: list[tuple[int, int]] = field(default_factory=list)  # the lines and columns of values beside the table
    shared_unit: str | None = None  # from a title above it
    is_per_piece: bool = False  # whether its durations have been multiplied
    summary: str = ""
    taken: dict[int, str] = field(default_factory=dict)  # the columns that were read, and as what

    def __post_init__(self) -> None:
        open_account().closing.append(self._settle)

    def text(self, row: Cells, column: str) -> str:
        if (index := self.columns.get(column)) is None:
            return ""
        self.taken[index] = column
        return row.cells[index]

    def take(self, index: int, meaning: str) -> int:
        """For a column that is read by its index."""
        self.taken[index] = meaning
        return index

    def number(self, row: Cells, column: str) -> Number:
        return self.grid.number(self.text(row, column), f"the {column}", row.line)

    def title(self, column: str) -> str:
        return self.titles[self.columns[column]]

    def place(self, row: Cells | None, column: str) -> str:
        """Of its cell in that row, or in the header."""
        return self.grid.place(row.line if row else self.header_line, self.columns.get(column))

    def unit(self, column: str) -> str | None:
        return unit_in(self.title(column)) or self.shared_unit if column in self.columns else None

    def values(self, index: int) -> list[str]:
        return [row.cells[index] for row in self.rows]

    def is_numeric(self, index: int) -> bool:
        cells = set(self.values(index)) - {"", "-"}
        return bool(cells) and all(parse_number(cell, "") is not None for cell in cells)

    def is_hidden(self, index: int) -> bool:
        """Whether the workbook hides that column, which is then never shown or named."""
        return (self.header_line, self.titles[index]) in self.grid.marks.hidden_titles

    def is_guess(self, column: str) -> bool:
        return column in self.columns and self.columns[column] not in self.stated

    def disown(self, columns: Iterable[str]) -> None:
        """Stop recognising these columns."""
        indices = [*self.others.values(), *(self.columns.pop(name) for name in list(columns) if name in self.columns)]
        self.others = {self.titles[index]: index for index in sorted(indices)}

    def adopt(self, title: str, column: str) -> None:
        self.columns[column] = self.others.pop(title)
        self.report_guess(column, f"was read as the {column}")

    def recognise(self, column: str, synonyms: str) -> bool:
        """Among the other columns, for a meaning that only some tables have. It takes the likeliest."""
        found = {title: meaning[1:] for title in self.others if (meaning := meaning_of(title, {column: synonyms}))}
        stated = [index for index, name in self.stated.items() if name == column]
        if column not in self.columns and (found or stated):
            self.columns[column] = stated[0] if stated else self.others.pop(min(found, key=found.__getitem__))
            self.synonyms = self.synonyms | {column: synonyms}
        return column in self.columns

    def spare(self) -> dict[str, int]:
        """The columns that have no meaning yet."""
        return self.others | {self.titles[index]: index for index in self.seconds}

    def use(self, index: int, column: str) -> None:
        """Give a spare column a meaning. One that had it becomes spare."""
        if self.columns.get(column, index) != index:
            self.seconds[self.columns[column]] = column
        self.others.pop(self.titles[index], None)
        self.seconds.pop(index, None)
        self.columns[column] = index

    def fault(self, row: Cells, column: str, cause: object) -> InputError:
        cell = self.place(row, column).removeprefix(f"{self.grid.name}, ")
        return InputError(f"{cell}: {cause}", line=row.line)

    def require(self, *columns: str) -> None:
        for column in columns:
            if column not in self.columns:
                found = ", ".join(filter(None, self.titles))
                hint = f'--columns "TITLE={column}" names it'
                raise InputError(f"the table has no {column} column, only {found}; {hint}", line=self.header_line)

    def report_guess(self, column: str, reading: str, instead: str = IGNORE) -> None:
        if self.is_guess(column):
            title = self.title(column)
            report(
                f'the column {title!r} {reading}; if that is wrong, give --columns "{title}={instead}"',
                self.place(None, column),
            )

    def _settle(self) -> None:
        if not self.taken:
            return
        grid, names = self.grid, [index for index, name in self.taken.items() if name in _HOLD_NAMES]
        grid.claim([Cells(self.header_line, self.titles), *self.repeats], ())
        grid.claim(self.rows, self.taken, names)
        for spot in self.strays:
            grid.marks.claimed.add(spot[0])
            report("a value beside the table is not used; delete it, or give its column a title", grid.place(*spot))
        left = [index for index, title in enumerate(self.titles) if title and index not in self.taken]
        left = [index for index in left if not self.is_hidden(index)]
        if unused := [index for index in left if not self._is_harmless(index)]:
            titles = ", ".join(self.titles[index] for index in unused)
            remedy = (
                f'--columns can give them a meaning, and "{self.titles[unused[0]]}={IGNORE}" says that one has none'
            )
            report_unused(f"these columns{f' of {grid.name}' * bool(grid.name)} are not used: {titles}. {remedy}")
        if self.titles and not self.titles[0] and not self._is_a_row_index():
            report_unused(f"column A{f' of {grid.name}' * bool(grid.name)} has no title, and is not used")
        for name, index in self.columns.items():
            if index in self.taken and index not in self.stated:
                self._report_words(name, self.titles[index])
        if self.rows:
            self._describe(left)

    def _is_harmless(self, index: int) -> bool:
        """It is empty, set aside by the user, or only another name for what is read."""
        name = self.seconds.get(index, "")
        if self.stated.get(index) == IGNORE or not any(self.values(index)) or self.columns.get("remark") == index:
            return True
        if name not in NAMING or name not in self.columns or name == "operation":
            return name == "operation" and name in self.columns
        pairs = {pair for pair in zip(self.values(self.columns[name]), self.values(index), strict=True) if any(pair)}
        return len(pairs) == len({one for one, _ in pairs}) == len({other for _, other in pairs})

    def _is_a_row_index(self) -> bool:
        """As pandas and R write it."""
        cells = self.values(0)
        return not any(cells) or (all(map(str.isdigit, cells)) and len(set(cells)) == len(cells))

    def _report_words(self, name: str, title: str) -> None:
        words = words_left_in(title, f"{name} {self.synonyms.get(name, '')}")
        words += ["per piece"] * bool(
            name != "job" and pieces_in(title) and not (name == "duration" and self.is_per_piece)
        )
        if words:
            text = (
                f"{' '.join(words)!r} in the title {title!r} was not understood, and the column was read as the {name}"
            )
            report(f'{text}; change the title, or confirm it with --columns "{title}={name}"', self.place(None, name))

    def _describe(self, left: list[int]) -> None:
        grid, titles = self.grid, self.titles
        used = (
            name if titles[k].lower() == name else f"{titles[k]!r} as {name}" for k, name in sorted(self.taken.items())
        )
        parts = [
            f"read {', '.join(used)}",
            f"not used: {', '.join(titles[k] for k in left)}" * bool(left),
            self.summary,
        ]
        note(f"{grid.name}: " * bool(grid.name) + "; ".join(filter(None, parts)))
        columns = [
            {
                "column": None if grid.is_reshaped else column_name(index),
                "title": title,
                "read_as": self.taken.get(index),
            }
            for index, title in enumerate(titles)
            if title and (index in self.taken or not self.is_hidden(index))
        ]
        open_account().tables.insert(
            0, {"sheet": grid.name or None, "header_row": self.header_line, "rows": len(self.rows), "columns": columns}
        )
