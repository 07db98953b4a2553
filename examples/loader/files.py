"""Reads CSV and JSON files as rows of text."""

import codecs
import csv
import io
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import groupby, islice
from typing import Any

import psycopg

Connection = psycopg.Connection[Any]
Cells = list[str | None]
Rows = Iterator[tuple[int, Cells]]

DELIMITERS = ",;\t|"
COMMENT = re.compile(r'\s*"?#(?![,;\t|"])')  # A column may be named #.
NUMBER_OR_DATE = re.compile(r"[-+]?\d[\d.,/:-]*")
LINES_SEARCHED = 100  # For the header.


@dataclass
class Block:
    """Rows that have the same columns, each with its number in the file."""
    unit: str  # What that number counts.
    start: int
    names: list[str]
    rows: Callable[[], Rows]


def plain(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.lstrip("#").strip() or name).casefold()


def decode(data: bytes, encoding: str) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise ValueError("this is a workbook or an archive: save the sheet as CSV")
    try:
        text = data.decode(encoding).removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not {encoding}: name the file's --encoding") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"line {line} holds a zero byte: if it is UTF-16, name the --encoding")
    return text


def record_at(lines: list[str], start: int, delimiter: str) -> list[str]:
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(reader, [])]


def require_clear_header(lines: list[str], start: int, delimiter: str) -> None:
    """Refuses where the line above the chosen one, or the one below, could be the header too."""
    records = [record_at(lines, i, delimiter) for i in range(len(lines))]
    header, above = records[start], records[start - 1]
    if any(map(any, records[:start])) and (
            any(map(NUMBER_OR_DATE.fullmatch, header))
            or len(above) == len(header) > 1 and all(above) and not above[0].startswith("# ")):
        raise ValueError(f"line {start + 1} may be the header or a row: name the --header-line")
    first, *rest = [record for record in records[start + 1:] if any(record)] or [[]]
    if len(rest) > 1 and not any(map(NUMBER_OR_DATE.fullmatch, first)) and all(first) and any(
            all(map(NUMBER_OR_DATE.fullmatch, column)) for column in zip(*rest)):
        raise ValueError(f"line {start + 1} may be the header or a title: name the --header-line")


def header_by_shape(lines: list[str], delimiters: str) -> tuple[int, str]:
    """The first line that is no comment or title, with the delimiter that most lines agree on."""
    starts = [i for i, line in enumerate(lines) if not COMMENT.match(line)]

    def usual_width(delimiter: str) -> tuple[int, int]:
        widths = Counter(len(record_at(lines, i, delimiter)) for i in starts)
        return max(((count, width) for width, count in widths.items() if width > 1), default=(0, 1))

    delimiter = max(delimiters, key=usual_width)
    agreeing, width = usual_width(delimiter)
    records = {i: record for i in starts if any(record := record_at(lines, i, delimiter))}
    if not records:
        raise ValueError("the file is empty")
    most_filled = max(sum(map(bool, record)) for record in records.values())
    for i, record in records.items():
        is_sparse = bool(record[0]) and 2 * sum(map(bool, record)) <= most_filled
        stands_apart = len(record) != width and i + 1 not in records
        if 2 * agreeing < len(records) or not (is_sparse or stands_apart):
            require_clear_header(lines, i, delimiter)
            return i, delimiter
    return min(records), delimiter


def find_header(lines: list[str], delimiters: str, columns: list[str]) -> tuple[int, str]:
    """The first line that names the most columns, and its delimiter. Comments lose a tie."""
    known = set(map(plain, columns))

    def columns_named(place: tuple[int, str]) -> tuple[int, bool, int, int]:
        record = record_at(lines, *place)
        named = len(known.intersection(map(plain, record)))
        return named, not COMMENT.match(lines[place[0]]), -place[0], len(record)

    best = max(((i, d) for i in range(len(lines)) for d in delimiters), key=columns_named,
               default=None)
    return best if best and columns_named(best)[0] else header_by_shape(lines, delimiters)


def csv_records(text: str, start: int, delimiter: str) -> Rows:
    reader = csv.reader(islice(io.StringIO(text, newline=""), start, None), delimiter=delimiter,
                        skipinitialspace=True, strict=True)
    line = start
    try:
        for record in reader:
            cells = [cell.strip() or None for cell in record]
            if any(cells):
                yield line + 1, cells
            line = start + reader.line_num
    except csv.Error as error:
        raise ValueError(f"a quote is misplaced after line {line}: {error}") from None


def csv_block(text: str, columns: list[str], header_line: int | None) -> Block:
    csv.field_size_limit(sys.maxsize)
    first = header_line - 1 if header_line else 0
    lines = list(islice(io.StringIO(text, newline=""), first + LINES_SEARCHED))
    declared = re.match(r'"?sep=([^"\r\n])"?[,;\t]*\s*$', lines[0], re.I) if lines else None
    delimiters = declared[1] if declared else DELIMITERS
    if header_line:
        start, delimiter = first, max(delimiters, key=lambda d: len(record_at(lines, first, d)))
    else:
        start, delimiter = find_header([""] + lines[1:] if declared else lines, delimiters, columns)
    number, header = next(csv_records(text, start, delimiter), (0, []))
    if not header:
        raise ValueError(f"the file ends before line {start + 1}")

    def rows() -> Rows:
        for line, cells in islice(csv_records(text, start, delimiter), 1, None):
            if len(cells) != len(header):
                if len(cells) < len(header) and any(header[len(cells):]) or \
                        any(cells[len(header):]):
                    raise ValueError(f"line {line} has {len(cells)} cells and the header, on line"
                                     f" {number}, has {len(header)}")
                cells = (cells + [None] * len(header))[:len(header)]
            yield line, cells

    return Block("line", number, [name or "" for name in header], rows)


def json_blocks(db: Connection, text: str, text_orsets: list[str],
                skipped: list[str]) -> list[Block]:
    """PostgreSQL takes the array apart, which keeps every digit. An object is a literal already."""
    if not text.lstrip().startswith("["):
        raise ValueError("the file must hold an array of objects")
    objects = db.execute("""
        SELECT number, array_agg(key), array_agg(value #>> '{}'), array_agg(json_typeof(value))
        FROM json_array_elements(%s::json) WITH ORDINALITY AS item (object, number),
             json_each(object)
        WHERE key <> ALL (%s)
        GROUP BY number ORDER BY number""", [text, skipped]).fetchall()
    for number, names, cells, kinds in objects:
        for name, cell, kind in zip(names, cells, kinds):
            if kind == "array":
                raise ValueError(
                    f"object {number} holds an array in {name}: write an or-set as an object")
            if kind == "string" and cell.startswith("{") and plain(name) in map(plain, text_orsets):
                raise ValueError(f"object {number} holds a string that starts like a set in {name}:"
                                 ' write an or-set as an object, and such a text as {"text": 1}')

    def rows_of(run: list[Any]) -> Rows:
        return ((number, list(cells)) for number, _, cells, _ in run)

    runs = [list(run) for _, run in groupby(objects, key=lambda row: list(row[1]))]
    return [Block("object", run[0][0], run[0][1], partial(rows_of, run)) for run in runs]


def without_columns(block: Block, skipped: list[str]) -> Block:
    """Also leaves out the columns that have neither a name nor a value."""
    unwanted = set(map(plain, skipped))
    kept = [i for i, name in enumerate(block.names) if name and plain(name) not in unwanted]
    nameless = [i for i, name in enumerate(block.names) if not name and name not in unwanted]
    for name, count in Counter(block.names[i] for i in kept).items():
        if count > 1:
            raise ValueError(f"{block.unit} {block.start} names the column {name!r} twice")
    if len(kept) == len(block.names):
        return block

    def rows() -> Rows:
        for number, cells in block.rows():
            for i in nameless:
                if cells[i] is not None:
                    raise ValueError(f"{block.unit} {number}, column {i + 1}: the header gives it"
                                     " no name: name it, or leave it out with --skip ''")
            yield number, [cells[i] for i in kept]

    return Block(block.unit, block.start, [block.names[i] for i in kept], rows)
