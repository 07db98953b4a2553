"""Loads a CSV or JSON file into an existing table, whole or not at all.

It takes files as spreadsheets and scripts save them: with a byte-order mark, in UTF-16, with
semicolons or tabs, with blank rows, and with the columns in any order or letter case.
The connection comes from PGHOST, PGDATABASE and their like.
"""

import argparse
import codecs
import csv
import io
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psycopg
from psycopg import sql

Connection = psycopg.Connection[Any]
# Where a row stands in the file, and its cells by the names that the file gives them.
Rows = Iterator[tuple[str, list[tuple[str, str | None]]]]


def decode(data: bytes, encoding: str) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    try:
        return data.decode(encoding).removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not {encoding}: name the file's --encoding") from None


def csv_rows(text: str) -> Rows:
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    csv.field_size_limit(sys.maxsize)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True,
                        strict=True)
    records = filter(any, ([cell.strip() for cell in record] for record in reader))
    last_line = 0
    try:
        header = next(records, None)
        if header is None:
            raise ValueError("the file is empty")
        last_line = reader.line_num
        for record in records:
            last_line = reader.line_num
            if len(record) != len(header):
                raise ValueError(
                    f"line {last_line} has {len(record)} cells and the header has {len(header)}")
            yield f"line {last_line}", [(name, cell or None)
                                        for name, cell in zip(header, record) if name or cell]
    except csv.Error as error:
        raise ValueError(f"a quote is misplaced after line {last_line}: {error}") from None


def json_rows(db: Connection, text: str, types: dict[str, str]) -> Rows:
    """PostgreSQL takes the array apart, which keeps every digit. An object is a literal already."""
    if not text.lstrip().startswith("["):
        raise ValueError("the file must hold an array of objects")
    objects = db.execute("""
        SELECT number, array_agg(key), array_agg(value #>> '{}'), array_agg(json_typeof(value))
        FROM json_array_elements(%s::json) WITH ORDINALITY AS item (object, number),
             json_each(object)
        GROUP BY number ORDER BY number""", [text])
    for number, names, cells, kinds in objects:
        if "array" in kinds:
            raise ValueError(f"object {number} holds an array: write an or-set as an object")
        for name, cell, kind in zip(names, cells, kinds):
            if kind == "string" and cell.startswith("{") and \
                    types[column_named(name, list(types))] == "orset":
                raise ValueError(f"object {number} holds a string that starts like a set: write an"
                                 ' or-set as an object, and such a text as {"text": 1}')
        yield f"object {number}", list(zip(names, cells))


def column_named(name: str, columns: list[str]) -> str:
    def plain(text: str) -> str:
        return re.sub(r"[\s_-]+", "_", text.strip()).casefold()

    found = [name] if name in columns else [c for c in columns if plain(c) == plain(name)]
    if len(found) != 1:
        raise ValueError(f"the file names a column {name!r}; the table has {', '.join(columns)}")
    return found[0]


def column_types(db: Connection, table_name: str) -> dict[str, str]:
    """A domain gives the name of the type under it."""
    return dict(db.execute("""
        SELECT attname, base.typname FROM pg_attribute, pg_type own, pg_type base
        WHERE attrelid = %s::regclass AND attnum > 0 AND own.oid = atttypid
          AND base.oid = coalesce(nullif(own.typbasetype, 0), own.oid)
        ORDER BY attnum""", [table_name]))


def refuse_unclear_dates(cell: str) -> None:
    """Without a year of four digits in front, or a month's name as well, the order is a guess."""
    for date in re.findall(r"(?<![\w:.+-])\d+[ ./-](?:\d+|[A-Za-z]{3,})[ ./-]\d+", cell):
        if not re.match(r"\d{4}|.*[A-Za-z].\d{4}$", date):
            raise ValueError(f"{date} does not show which part is the day: name the --date-order")


def load(db: Connection, table_name: str, types: dict[str, str], rows: Rows,
         knows_date_order: bool) -> int:
    [(quoted_name,)] = db.execute("SELECT %s::regclass::text", [table_name])
    table = sql.SQL(quoted_name)
    count = 0
    for count, (place, cells) in enumerate(rows, 1):
        try:
            columns = [column_named(name, list(types)) for name, _ in cells]
            for column, (_, cell) in zip(columns, cells):
                if cell and not knows_date_order and re.search("date|timestamp", types[column]):
                    refuse_unclear_dates(cell)
            names = map(sql.Identifier, columns)
            db.execute(sql.SQL("INSERT INTO {} ({}) VALUES ({})").format(
                table, sql.SQL(", ").join(names),
                sql.SQL(", ").join(sql.Literal(cell) for _, cell in cells)))
        except (ValueError, psycopg.Error) as error:
            raise ValueError(f"{place}: {error}") from None
    return count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table")
    parser.add_argument("file", type=Path, help="read as JSON if it ends in .json, else as CSV")
    parser.add_argument("--encoding", default="utf-8", help="such as cp1252")
    parser.add_argument("--date-order", choices=["YMD", "DMY", "MDY"])
    arguments = parser.parse_args()
    try:
        text = decode(arguments.file.read_bytes(), arguments.encoding)
        with psycopg.connect(client_encoding="UTF8") as db:
            db.execute("SELECT set_config('DateStyle', %s, true)",
                       [arguments.date_order or "YMD"])
            types = column_types(db, arguments.table)
            is_json = arguments.file.suffix.lower() == ".json"
            rows = json_rows(db, text, types) if is_json else csv_rows(text)
            count = load(db, arguments.table, types, rows, arguments.date_order is not None)
    except (OSError, LookupError, ValueError, psycopg.Error) as error:
        sys.exit(f"{arguments.file}: {error}")
    print(f"Loaded {count} rows.")


if __name__ == "__main__":
    main()
