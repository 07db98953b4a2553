"""Loads a CSV or JSON file into a table, whole or not at all.

It takes files as spreadsheets and scripts save them: with a byte-order mark, in UTF-16, with
semicolons or tabs, with a title or blank rows, and with the columns in any order or letter case.
The connection comes from PGHOST, PGDATABASE and their like.
"""

import argparse
import sys
from pathlib import Path

import psycopg

from loader.files import Block, Connection, csv_block, decode, json_blocks, without_columns
from loader.new_table import create_table
from loader.table import Table, cause_of


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table")
    parser.add_argument("file", type=Path, help="read as JSON if it ends in .json, else as CSV")
    parser.add_argument("--encoding", default="utf-8", help="such as cp1252")
    parser.add_argument("--date-order", choices=["YMD", "DMY", "MDY"])
    parser.add_argument("--header-line", type=int, metavar="N", help="where the header stands")
    parser.add_argument("--skip", action="append", default=[], metavar="COLUMN",
                        help="leave out a column of the file; may be repeated")
    parser.add_argument("--create", action="store_true",
                        help="make a plain table with a primary key from the header")
    parser.add_argument("--key", action="append", default=[], metavar="COLUMN",
                        help="a column of that key; may be repeated")
    arguments = parser.parse_args()
    if arguments.key and not arguments.create:
        parser.error("--key needs --create")
    if arguments.header_line is not None and arguments.header_line < 1:
        parser.error("--header-line counts from 1")
    return arguments


def read(db: Connection, arguments: argparse.Namespace, types: dict[str, str]) -> list[Block]:
    text = decode(arguments.file.read_bytes(), arguments.encoding)
    if arguments.file.suffix.lower() == ".json":
        text_orsets = [column for column, name in types.items() if name == "orset"]
        blocks = json_blocks(db, text, text_orsets, arguments.skip)
    else:
        blocks = [csv_block(text, list(types), arguments.header_line)]
    return [without_columns(block, arguments.skip) for block in blocks]


def load(db: Connection, arguments: argparse.Namespace) -> list[str]:
    """Returns what to tell the user."""
    blocks = read(db, arguments, {} if arguments.create else Table(db, arguments.table).types)
    news = [f"The header is on line {block.start}."
            for block in blocks if block.unit == "line" and block.start > 1]
    if arguments.create:
        news.append(f"Created {create_table(db, arguments.table, blocks, arguments.key)}.")
    count = Table(db, arguments.table).load(blocks, arguments.date_order)
    return [*news, f"Loaded {count} rows."]


def main() -> None:
    arguments = parse_arguments()
    try:
        with psycopg.connect(client_encoding="UTF8") as db:
            db.add_notice_handler(lambda notice: print(
                f"{arguments.file}: {notice.severity}: {notice.message_primary}", file=sys.stderr))
            news = load(db, arguments)
    except psycopg.errors.UndefinedTable as error:
        sys.exit(f"{arguments.file}: {cause_of(error)}. To make it, add --create")
    except psycopg.Error as error:
        sys.exit(f"{arguments.file}: {cause_of(error)}")
    except (OSError, LookupError, ValueError) as error:
        sys.exit(f"{arguments.file}: {error}")
    print("\n".join(news))


if __name__ == "__main__":
    main()
