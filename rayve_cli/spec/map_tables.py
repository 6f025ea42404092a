"""Maps that are tables of text, as spreadsheets and scripts write them."""

import csv
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from rayve_cli.spec.text import as_text

COMMENT = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]+[!?])|%|//|sep=)')  # but not a spreadsheet's #N/A or #DIV/0!
NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)([eEdD][-+]?\d+)?|nan|inf)", re.IGNORECASE)
THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")

Line = tuple[int, list[str]]  # its number in the file, and its cells


def read_table(path: Path, check_shape: Callable[[tuple[int, ...]], None]) -> np.ndarray:
    """Comments, and lines of words above the numbers, are skipped. So are the labels that pandas and R write."""
    text = as_text(path.read_bytes()).replace("−", "-")
    texts = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(" \t,;") and not COMMENT.match(line)]
    if not texts:
        raise ValueError("the file has no numbers")
    check_shape((max(min(len(texts), len(texts) - 16), 2), 2))  # before the work; a few may be titles
    delimiter = _delimiter(texts[len(texts) // 2][1])
    lines = _without_labels([(number, _cells(line, delimiter)) for number, line in texts])
    if not lines:
        raise ValueError("the file has no numbers")
    first, width = lines[0][0], len(lines[0][1])
    for number, cells in lines:
        if len(cells) != width:
            raise ValueError(f"line {number} has {len(cells)} values, but line {first} has {width}")
    check_shape((len(lines), width))
    _check_commas(lines)
    values = np.array([_numbers(*line) for line in lines])
    if (
        width > 2
        and np.array_equal(values[0] - values[0, 0], range(width))
        and values[0, 0] in (0, 1)
        and (values % 1).any()
    ):
        raise ValueError(f"line {first} looks like the columns' numbers; remove it, or start it with #")
    return values


def _delimiter(line: str) -> str | None:
    """None for any run of spaces."""
    for delimiter in ";\t|":
        if delimiter in line.strip():
            return delimiter
    has_decimal_commas = re.fullmatch(r"\s*([-+]?\d+(,\d+)?([eE][-+]?\d+)?\s+)+", line + " ") and len(line.split()) > 1
    return "," if "," in line and not has_decimal_commas else None


def _cells(line: str, delimiter: str | None) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if delimiter else line.split()
    cells = [cell.strip(' \t"') for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _without_labels(lines: list[Line]) -> list[Line]:
    """A line with one bad cell among numbers is no label, and stays to be refused."""
    width = len(lines[len(lines) // 2][1])

    def is_heading(cells: list[str]) -> bool:
        is_number = [bool(NUMBER.fullmatch(cell)) for cell in cells]
        return not any(is_number) or (len(cells) != width and not is_number[0] and sum(is_number) < width - 1)

    has_row_labels = False
    while lines and is_heading(lines[0][1]):
        has_row_labels, lines = len(lines[0][1]) == width and not lines[0][1][0], lines[1:]
    if len(lines) > 1 and not lines[0][1][0] and _are_evenly_spaced(lines[0][1][1:]):  # beside an empty corner
        has_row_labels = _are_evenly_spaced([cells[0] for _, cells in lines[1:]])
        lines = lines[has_row_labels:]
    return [(number, cells[1:]) for number, cells in lines] if has_row_labels else lines


def _are_evenly_spaced(cells: list[str]) -> bool:
    if len(cells) < 2 or not all(map(NUMBER.fullmatch, cells)):
        return False
    steps = np.diff(_numbers(0, cells))
    return bool(steps[0] and np.allclose(steps, steps[0] if len(steps) > 1 else 1, rtol=0.01))


def _check_commas(lines: list[Line]) -> None:
    """1,234 is read with a decimal comma only if some other number shows that to be the file's way."""
    with_commas = [(number, cell) for number, cells in lines if "," in "".join(cells) for cell in cells if "," in cell]
    if with_commas and all(THOUSANDS.fullmatch(cell) for _, cell in with_commas):
        number, cell = with_commas[0]
        raise ValueError(f'line {number}: the comma in "{cell}" may mark decimals or thousands; write a decimal point')


def _numbers(number: int, cells: list[str]) -> np.ndarray:
    try:
        return np.array([cell.replace(",", ".").lower().replace("d", "e") for cell in cells], float)
    except ValueError:
        column, cell = next((n, cell) for n, cell in enumerate(cells, 1) if not NUMBER.fullmatch(cell))
        what = f'"{cell:.40}" is not a number' if cell else "the cell is empty"
        raise ValueError(f"line {number}, column {column}: {what}") from None
