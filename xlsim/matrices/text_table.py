"""Tables of numbers in CSV or plain text, as spreadsheets and scripts save them."""

import codecs
import csv
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from xlsim.errors import InputError
from xlsim.files import reason

MOST_BYTES = 5_000_000
# A cell that is meant as a number, which includes what a spreadsheet shows in place of one.
_VALUE = re.compile(r"[-+]?[.,]?\d|([-+]?(nan|inf)|#?n/?a|#[a-z/0]+[!?]|#nv)$", re.IGNORECASE)
# A line's number in the file, and its cells.
Row = tuple[int, list[str]]


def read_table(path: Path, columns: Sequence[str], units: Mapping[str, float]) -> NDArray[np.float64]:
    """The numbers, shape (rows, columns), without titles, comments, empty rows and columns of labels.

    Args:
        columns: Patterns for the names of the wanted columns. If the header has any, those are returned, in this order.
        units: The factor for each unit, in lower case, that a header may give, as in `x (mm)`.
    """
    rows = _rows(path, is_one_column=len(columns) == 1)
    start = next((at for at, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if start is None:
        raise InputError(f"{path}: holds no rows of numbers")
    body = [row for row in rows[start:] if not _is_comment(row[1])]
    width = max(len(cells) for _, cells in body)
    body = [(line, cells + [""] * (width - len(cells))) for line, cells in body]
    numeric = [at for at in range(width) if any(_VALUE.match(cells[at]) for _, cells in body)]
    # A title in one cell names no column, unless there is only one.
    line, header = rows[start - 1] if start and len(rows[start - 1][1]) >= width else (0, [""] * width)
    words = [re.findall(r"[^\W\d_]+", name.lower()) for name in header]
    named = [[at for at in numeric if any(re.fullmatch(name, word) for word in words[at])] for name in columns]
    if any(len(found) > 1 for found in named):
        raise InputError(f"{path}: line {line} names several columns alike; keep one of each")
    chosen = [at for found in named for at in found]
    if chosen and not all(named) and numeric[-1] > max(chosen):
        raise InputError(
            f"{path}: line {line}: the column {header[numeric[-1]]!r} has no clear meaning; "
            f"remove it, or name the columns {', '.join(columns)}"
        )
    values = _numbers(path, [(line, [cells[at] for at in chosen or numeric]) for line, cells in body])
    if not chosen:
        return values
    table = np.zeros((len(values), len(columns)))
    factors = [next((units[word] for word in words[at] if word in units), 1.0) for at in chosen]
    table[:, [bool(found) for found in named]] = values * factors
    return table


def _text(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            data = stream.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {reason(error)}") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"{path}: is too large for a table in text; the limit is {MOST_BYTES / 1e6:g} MB")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-32" if data.startswith(codecs.BOM_UTF32_LE) else "utf-16"
    else:
        encoding = {0: "utf-16-be", 1: "utf-16-le"}.get(data.find(0), "utf-8-sig")
    # Digits are the same in every code page.
    text = data.decode(encoding, "replace").replace("\ufeff", "").replace("−", "-").rstrip("\x1a")
    if re.search(r"[\x00-\x08]", text):
        raise InputError(f"{path}: is not CSV, text, .npy, .npz, .mat or HDF5; save a spreadsheet as CSV")
    return text


def _rows(path: Path, is_one_column: bool) -> list[Row]:
    lines = [(number, line) for number, line in enumerate(_text(path).splitlines(), 1) if line.strip()]
    bare = [re.sub(r'"[^"]*"', "0", line) for _, line in lines if not line.lstrip().startswith(("#", "%"))]
    last = next((line for line in reversed(bare) if re.search(r"\d", line)), "")
    delimiter = next((mark for mark in ";\t|," if mark in last.strip()), " ")
    has_text = any(re.search(r"[^-+\d\s.,eE].*,|,.*[^-+\d\s.,eE]", line) for line in bare)
    if delimiter == "," and is_one_column and len(bare) > 2 and not has_text and not last.rstrip().endswith(","):
        delimiter = ";"  # the commas are within the numbers
    rows = []
    for number, line in lines:
        if delimiter == " ":
            # A comment's mark, and a unit in brackets, are no columns of their own.
            line = re.sub(r"(?<=^[#%]) | (?=[(\[])", "", " ".join(line.split()))
        try:
            [cells] = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
        except csv.Error as error:
            raise InputError(f"{path}: line {number}: {error}") from None
        cells = [cell.strip().lstrip("'") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
    return rows


def _is_data(cells: list[str]) -> bool:
    filled = [bool(_VALUE.match(cell)) for cell in cells if cell]
    return 2 * sum(filled) >= len(filled) > 0 and not _is_comment(cells)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "%")) and not _VALUE.match(cells[0])


def _numbers(path: Path, rows: list[Row]) -> NDArray[np.float64]:
    """One decimal mark must serve the whole table."""
    pointed, with_commas = (np.array([[_number(cell, mark) for cell in cells] for _, cells in rows]) for mark in ".,")
    readings = [reading for reading in (pointed, with_commas) if not np.isnan(reading).any()]
    if not readings:
        row, column = np.argwhere(np.isnan(min(pointed, with_commas, key=lambda each: np.isnan(each).sum())))[0]
        line, cell = rows[row][0], rows[row][1][column]
        raise InputError(
            f"{path}: line {line}: " + (f"{cell[:40]!r} is not a number" if cell else "a number is missing")
        )
    unclear = [(line, cell) for line, cells in rows for cell in cells if "," in cell] if len(readings) > 1 else []
    if unclear:
        line, cell = unclear[0]
        raise InputError(f"{path}: line {line}: the comma in {cell} may mark decimals or thousands; use decimal points")
    return readings[0]


def _number(cell: str, mark: str) -> float:
    """NaN unless the cell is a number with this decimal `mark`. Its thousands may be grouped."""
    separator = "[ '’\u00a0\u202f" + (",]" if mark == "." else ".]")
    whole = rf"[1-9]\d{{0,2}}(?:{separator}\d{{3}})+|\d*"
    if not re.fullmatch(rf"[-+]?(?=[{mark}]?\d)(?:{whole})(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?", cell):
        return np.nan
    return float(re.sub(separator, "", cell).replace(mark, "."))
