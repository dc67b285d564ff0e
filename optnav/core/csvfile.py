"""CSV tables: read as spreadsheets and people save them, and written so that text stays text."""

import contextlib
import csv
import io
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from optnav.core.arrays import Array
from optnav.core.errors import InputError, log
from optnav.core.output import plain, to_json
from optnav.core.spelling import day_comes_first, decimal_marks, parse_date, parse_number
from optnav.core.textfile import decode, read_bytes

_DELIMITERS = (",", ";", "\t", "|", " ")
_TITLE_LINES = 200
_END = "\uffff"  # a last row of our own, which an open quote swallows
# A spreadsheet's #N/A, #REF! or ### is a cell: skipping its row would hide the fault.
_COMMENT = re.compile(r"\s*(?!#(N/A|[A-Z/0]+[!?]|##+)[,;\t|])(#|%|//|```)")
_FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r", "\n", "＝", "＋", "－", "＠")


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True, eq=False)
class Table:
    """The rows of a file, by the caller's names for its columns."""

    path: Path
    delimiter: str
    columns: Mapping[str, int]
    rows: Sequence[Row]

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def error(self, row: int, name: str | None, problem: str) -> InputError:
        """An error that names the file, the line of a row and, if given, the column."""
        column = f", column {self.columns[name] + 1} ({name})" if name else ""
        return InputError(f"{self.path}, line {self.rows[row].line}{column}: {problem}")

    def _cells(self, name: str) -> list[str]:
        column = self.columns[name]
        return [cells[column] if column < len(cells) else "" for _, cells in self.rows]

    def texts(self, name: str) -> list[str]:
        """A column as text, less the apostrophe with which `encode_csv` guards it."""
        return [
            cell[1:] if cell[:1] == "'" and _needs_guard(cell[1:]) else cell for cell in self._cells(name)
        ]

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks in use."""
        cells = [cell for name in self.columns for cell in self._cells(name)]
        shown = decimal_marks(cells) if any("," in cell for cell in cells) else {"."}
        return shown or ({".", ","} if self.delimiter == ";" else {"."})

    def numbers(self, name: str, blank: float | None = None) -> Array:
        """A column as finite floats. An empty cell is an error, unless `blank` gives its value."""
        cells = self._cells(name)
        if self.delimiter != ";" and "_" not in "".join(cells):
            with contextlib.suppress(ValueError):  # a long, plain column is read at once
                if np.isfinite(values := np.array(cells, dtype=float)).all() and "." in self._marks:
                    return values
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = blank if blank is not None and not cell else parse_number(cell, self._marks)
            except ValueError as error:
                raise self.error(row, name, str(error)) from None
        return values

    def dates(self, name: str, clock: str | None = None) -> list[datetime]:
        """A column as UTC dates and times, with no zone attached. A column `clock` adds the time of day."""
        cells, dates = self._cells(name), []
        if clock:
            cells = [f"{day} {time}" for day, time in zip(cells, self._cells(clock), strict=True)]
        day_first = day_comes_first(cells)
        for row, cell in enumerate(cells):
            try:
                dates.append(parse_date(cell, day_first))
            except ValueError as error:
                raise self.error(row, name, str(error)) from None
        return dates


def _word(heading: str) -> str:
    """`X (km)`, `x_km` and `X-KM` are the same heading."""
    return re.sub(r"[\W_]", "", heading.lower().replace("°", "deg"))


def _split(text: str, delimiter: str, path: Path, first_line: int = 1) -> list[Row]:
    """The rows that hold anything, without their trailing empty cells."""
    if delimiter == " ":
        text = text.replace("\t", " ")
    # Comments are blanked first, since a quote in one would swallow the lines after it.
    source = io.StringIO(f"{text}\n{_END}")
    lines = ("\n" if _COMMENT.match(line) else line for line in source)
    reader, rows, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), [], first_line
    try:
        for cells in reader:
            if cells and cells[-1].endswith(f"\n{_END}"):
                raise csv.Error("a quote is not closed")
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(Row(line, cells))
            line = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: not valid CSV: {error}.") from None
    return rows[:-1]


def _cells_of(line: str, delimiter: str) -> list[str]:
    line = line[:100_000].strip(" ").lstrip("#%/ ")
    line = line.replace("\t", " ") if delimiter == " " else line
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _is_number(cell: str) -> bool:
    try:
        parse_number(cell.strip(), {".", ","})
    except ValueError:
        return False
    return True


def _headless(path: Path, lines: list[str], names: Sequence[str]) -> Table | None:
    for number, line in enumerate(lines[:_TITLE_LINES]):
        for delimiter in (";", "\t", ",", "|", " "):
            cells = _cells_of(line.rstrip(delimiter), delimiter)
            if len(cells) == len(names) and all(map(_is_number, cells)):
                rows = _split("\n".join(lines[number:]), delimiter, path, number + 1)
                return Table(path, delimiter, {name: place for place, name in enumerate(names)}, rows)
    return None


def _with_header(
    path: Path, lines: list[str], meanings: Mapping[str, str], required: Collection[str]
) -> Table:
    """The header is the first line, and its delimiter the first, that shows the most known headings."""

    def known(candidate: tuple[int, str]) -> int:
        words = map(_word, _cells_of(lines[candidate[0]], candidate[1]))
        return len({meanings[word] for word in words if word in meanings})

    candidates = [(n, mark) for n in range(min(len(lines), _TITLE_LINES)) for mark in _DELIMITERS]
    # Among equals a plain line beats a comment, and any other delimiter beats the spaces of a title.
    number, delimiter = max(
        candidates, key=lambda c: (known(c), c[1] != " ", not _COMMENT.match(lines[c[0]]))
    )
    if not known((number, delimiter)):
        wanted = ", ".join(required or dict.fromkeys(meanings.values()))
        raise InputError(f"{path}: no header row names the columns. Add one above the data, with: {wanted}.")
    headings, columns = _cells_of(lines[number], delimiter), dict[str, int]()
    for place, heading in enumerate(headings):
        if (name := meanings.get(_word(heading))) and columns.setdefault(name, place) != place:
            raise InputError(
                f"{path}, line {number + 1}: columns {columns[name] + 1} and {place + 1} both mean {name}. Keep one."
            )
    if missing := [name for name in required if name not in columns]:
        raise InputError(
            f"{path}, line {number + 1}: no column {', '.join(missing)}. The header has: {', '.join(headings):.200}."
        )
    if len(headings) == 1:  # with one column, a comma can only be a number's
        delimiter = "\t"
    for line, text in enumerate(lines[number + 1 :], number + 2):
        if delimiter != " " and text.count(delimiter) >= max(len(headings) - 1, 1) and _COMMENT.match(text):
            log.warning(
                "%s, line %d: skipped as a comment. If it is a row, quote its first cell.", path, line
            )
    words = [word for word in map(_word, headings) if word]
    rows = _split("\n".join(lines[number + 1 :]), delimiter, path, number + 2)
    rows = [row for row in rows if _word(row.cells[-1]) != words[-1] or list(map(_word, row.cells)) != words]
    for line, cells in rows:
        if len(cells) > len(headings):
            raise InputError(
                f"{path}, line {line}: {len(cells)} cells under {len(headings)} headings. Numbers with decimal "
                "commas, and text with the separator in it, need quotes or semicolons between the cells."
            )
    return Table(path, delimiter, columns, rows)


def read_csv(
    path: str | Path,
    columns: Mapping[str, Collection[str]],
    required: Collection[str] = (),
    *,
    headless: Sequence[str] = (),
) -> Table:
    """A table with at least one row. `columns` gives each name that is wanted, with its other spellings.

    Other columns are ignored. A file of numbers with no header is read as the columns `headless`, if given.
    """
    path = Path(path)
    if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".numbers"):
        raise InputError(f"{path}: a spreadsheet's own format. Save the sheet as CSV.")
    data = read_bytes(path)
    lines = decode(data, path).split("\n")
    if b"\0" not in data and data.decode(errors="ignore").encode() != data:
        log.warning("%s: not UTF-8, so read as Windows-1252. If names look wrong, save it as UTF-8.", path)
    meanings = {_word(spelling): name for name, others in columns.items() for spelling in (name, *others)}
    has_words = any(
        _word(word) in meanings for line in lines[:_TITLE_LINES] for word in re.split("[,;\t| ]", line)
    )
    try:
        table = _with_header(path, lines, meanings, required)
    except InputError:
        if not headless or has_words or not (bare := _headless(path, lines, headless)):
            raise
        table = bare
    if not table.rows:
        raise InputError(f"{path}: no rows of data under the header.")
    return table


def _needs_guard(text: str) -> bool:
    """Whether a spreadsheet would run the text, or `read_csv` take it for a comment."""
    return (
        text.startswith(_FORMULA_MARKS)
        or text.lstrip().startswith(_FORMULA_MARKS)
        or bool(_COMMENT.match(text))
    )


def _cell(value: Any) -> Any:
    value = plain(value)
    if isinstance(value, list | dict):
        return to_json(value)
    if isinstance(value, str) and _needs_guard(value):
        return f"'{value}"
    return value


def encode_csv(rows: Iterable[Mapping[str, Any]], columns: Sequence[str] | None = None) -> str:
    """A table with a header; by default, of every key in order of appearance. None and NaN are empty cells.

    Text that a spreadsheet would run as a formula gets an apostrophe before it.
    """
    if columns is None:
        rows = list(rows)
        columns = list(dict.fromkeys(key for row in rows for key in row))
    writer = csv.writer(text := io.StringIO())
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)
    return text.getvalue()
