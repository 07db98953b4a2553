"""Writes a file's rows to a table, and traces the server's errors back to the file."""

import re
from collections.abc import Iterator
from itertools import islice

import psycopg
from psycopg import sql

from .files import Block, Cells, Connection, Rows, plain
from .values import ISO_DATE, DateOrder, refuse_time_of_day, whole_number

INTEGERS = {"int2", "int4", "int8", "orset_int"}
DATES = {"date", "orset_date"}
ESCAPES = str.maketrans({"\\": r"\\", "\t": r"\t", "\n": r"\n", "\r": r"\r"})
ROWS_PER_WRITE = 1000


def cause_of(error: psycopg.Error) -> str:
    """Without the statement, which the user did not write."""
    parts = [error.diag.message_primary, error.diag.message_detail, error.diag.message_hint]
    return "\n".join(filter(None, parts)) or str(error)


def copy_line(cells: Cells) -> str:
    return "\t".join([r"\N" if cell is None
                      else cell if cell.isprintable() and "\\" not in cell
                      else cell.translate(ESCAPES) for cell in cells]) + "\n"


class Table:
    def __init__(self, db: Connection, name: str) -> None:
        self.db = db
        [(quoted_name, self.takes_copy)] = db.execute("""
            SELECT oid::regclass::text, NOT (relhasrules OR row_security_active(oid))
            FROM pg_class WHERE oid = %s::regclass""", [name])
        self.name = sql.SQL(quoted_name)
        # A domain gives the name of the type under it.
        self.types: dict[str, str] = dict(db.execute("""
            SELECT attname, base.typname FROM pg_attribute, pg_type own, pg_type base
            WHERE attrelid = %s::regclass AND attnum > 0 AND own.oid = atttypid
              AND base.oid = coalesce(nullif(own.typbasetype, 0), own.oid)
            ORDER BY attnum""", [name]))

    def columns_of(self, block: Block) -> list[str]:
        columns = []
        for name in block.names:
            found = [name] if name in self.types else [
                column for column in self.types if plain(column) == plain(name)]
            if len(found) != 1:
                raise ValueError(
                    f"{block.unit} {block.start} names a column {name!r}; the table has"
                    f" {', '.join(self.types)}. To leave it out, add --skip {name!r}")
            columns += found
        return columns

    def prepared(self, block: Block, dates: DateOrder) -> Rows:
        """The rows as the server is to read them. Their dates are shown to `dates`."""
        types = [self.types[column] for column in self.columns_of(block)]
        integers = [i for i, name in enumerate(types) if name in INTEGERS]
        dated = [i for i, name in enumerate(types) if re.search("date|timestamp", name)]
        for number, cells in block.rows():
            for i in integers:
                if cell := cells[i]:
                    cells[i] = whole_number(cell)
            for i in dated:
                if (cell := cells[i]) and not ISO_DATE.fullmatch(cell):
                    place = f"{block.unit} {number}, column {block.names[i]}"
                    dates.observe(cell, place)
                    if types[i] in DATES:
                        refuse_time_of_day(cell, place)
            yield number, cells

    def load(self, blocks: list[Block], date_order: str | None) -> int:
        """Reads all rows before it writes any, since the last may show the order of dates."""
        dates = DateOrder()
        lines = [[copy_line(cells) for _, cells in self.prepared(block, dates)] for block in blocks]
        self.db.execute("SELECT set_config('DateStyle', %s, true)", [date_order or dates.order()])
        for block, its_lines in zip(blocks, lines):
            columns = sql.SQL(", ").join(map(sql.Identifier, self.columns_of(block)))
            if self.takes_copy:
                self.copy(block, columns, iter(its_lines))
            else:
                self.insert(block, columns)
        return sum(map(len, lines))

    def copy(self, block: Block, columns: sql.Composed, lines: Iterator[str]) -> None:
        statement = sql.SQL("COPY {} ({}) FROM STDIN").format(self.name, columns)
        try:
            with self.db.cursor().copy(statement) as copy:
                while text := "".join(islice(lines, ROWS_PER_WRITE)):
                    copy.write(text)
        except psycopg.Error as error:
            found = re.search(r"^COPY .*?, \w+ (\d+)(?:, \w+ (.*?) ?: )?", error.diag.context or "",
                              re.MULTILINE)
            if not found:
                raise self.fault(block, self.row_with_key(block, error), None, error) from None
            number, _ = next(islice(block.rows(), int(found[1]) - 1, None))
            raise self.fault(block, number, found[2], error) from None

    def insert(self, block: Block, columns: sql.Composed) -> None:
        """COPY refuses views and row security, and ignores rules."""
        target = sql.SQL("INSERT INTO {} ({})").format(self.name, columns).as_string(self.db)
        statement = f"{target.replace('%', '%%')} VALUES ({', '.join(['%s'] * len(block.names))})"
        for number, cells in self.prepared(block, DateOrder()):
            try:
                self.db.execute(statement, cells)
            except psycopg.Error as error:
                found = re.search(r"portal.*?\$(\d+)", error.diag.context or "")
                column = self.columns_of(block)[int(found[1]) - 1] if found else None
                raise self.fault(block, number, column, error) from None

    def row_with_key(self, block: Block, error: psycopg.Error) -> int | None:
        """Foreign keys are checked after the last row, and their errors give only the key."""
        found = re.search(r"\((.*?)\)=\((.*)\)", error.diag.message_detail or "")
        columns = self.columns_of(block)
        key = [name.strip('"') for name in found[1].split(", ")] if found else []
        if not found or not set(key) <= set(columns):
            return None
        places = list(map(columns.index, key))
        return next((number for number, cells in self.prepared(block, DateOrder())
                     if ", ".join(str(cells[i]) for i in places) == found[2]), None)

    def fault(self, block: Block, number: int | None, column: str | None,
              error: psycopg.Error) -> ValueError:
        place = [f"{block.unit} {number}"] if number else []
        if column := column or error.diag.column_name:
            names = dict(zip(self.columns_of(block), block.names))
            place.append(f"column {names.get(column, column)}")
        return ValueError(": ".join(filter(None, [", ".join(place), cause_of(error)])))
