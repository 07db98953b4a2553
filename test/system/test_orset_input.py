"""Or-sets as clients send them: binary, in other encodings, and in files that COPY reads."""

import datetime
import json
import struct

import psycopg
import pytest


def copy_in(db, data, options, cell_type="orset"):
    db.execute(f"DROP TABLE IF EXISTS cells; CREATE TABLE cells (id serial, o {cell_type})")
    with db.cursor().copy(f"COPY cells (o) FROM STDIN ({options})") as copy:
        copy.write(data)
    return [row[0] for row in db.execute("SELECT o FROM cells ORDER BY id")]


def binary_cell(*items):
    cell = struct.pack(">BI", 1, len(items))
    for value, probability in items:
        cell += struct.pack(">di", probability, -1 if value is None else len(value))
        cell += value or b""
    return b"PGCOPY\n\xff\r\n\0" + struct.pack(">iihi", 0, 0, 1, len(cell)) + cell + b"\xff\xff"


def test_binary_input_is_made_canonical(db):
    data = binary_cell((None, 0.125), (b"b", 0.25), (b"z", 0), (b"a", 0.25), (b"b", 0.25))
    assert copy_in(db, data, "FORMAT binary") == ["{b:0.5, a:0.25, NULL:0.125}"]


@pytest.mark.parametrize("cell_type, items, cause", [
    ("orset", [], "empty"),
    ("orset", [(b"a", 0)], "empty"),
    ("orset", [(b"a", -0.5)], "negative"),
    ("orset", [(b"a", float("nan"))], "not finite"),
    ("orset", [(b"a", 0.6), (b"b", 0.6)], "above 1.01"),
    ("orset", [(b"\xff", 1)], "invalid byte sequence"),
    ("orset", [(b"a\0b", 1)], "invalid byte sequence"),
    ("orset_int", [(b"\0" * 4, 1)], "insufficient data"),
    ("orset_int", [(b"\0" * 9, 1)], "too long"),
    ("orset_date", [(b"\x7f\xff\xff\xfe", 1)], "out of range")])
def test_binary_input_refuses_what_text_input_would(db, cell_type, items, cause):
    with pytest.raises(psycopg.Error, match=cause):
        copy_in(db, binary_cell(*items), "FORMAT binary", cell_type)


def test_a_windows_file(db):
    data = 'job\r\n"{“café”}"\r\n'.encode("cp1252")
    with pytest.raises(psycopg.Error, match="invalid byte sequence"):
        copy_in(db, data, "FORMAT csv, HEADER")
    with pytest.raises(psycopg.Error, match="curly quote"):
        copy_in(db, data, "FORMAT csv, HEADER, ENCODING 'WIN1252'")
    data = 'job\r\n"{café\xa0: 70\xa0%,\r\n""7:10 €"": 30 %}"\r\nZoë\r\n\r\n'.encode("cp1252")
    assert copy_in(db, data, "FORMAT csv, HEADER, ENCODING 'WIN1252'") == [
        '{café:0.7, "7:10 €":0.3}', "Zoë", None]


def test_a_byte_order_mark_does_not_turn_a_set_into_text(db):
    with pytest.raises(psycopg.Error, match="before the opening brace"):
        copy_in(db, '"{a:0.5, b:0.5}"\n'.encode("utf-8-sig"), "FORMAT csv")


@pytest.mark.parametrize("encoding", ["LATIN1", "EUC_JP", "WIN1251"])
def test_a_database_in_another_encoding(server, new_database, encoding):
    word = {"LATIN1": "café", "EUC_JP": "東京", "WIN1251": "Київ"}[encoding]
    name = new_database(options=f"ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0")
    with server.connect(name, client_encoding="UTF8") as db:
        for literal in [json.dumps({word: 0.5}), f"{{ {word} : 50% }}"]:
            assert db.execute("SELECT %s::orset, %s::orset::jsonb", [literal] * 2).fetchone() == (
                f"{{{word}:0.5}}", {word: 0.5})
        assert copy_in(db, binary_cell((word.encode(), 1)), "FORMAT binary") == [word]
        with pytest.raises(psycopg.Error, match=f"position {len(word) + 3}:"):
            db.execute("SELECT %s::orset", [f"{{{word}:x}}"])
        with pytest.raises(psycopg.errors.UntranslatableCharacter):
            db.execute("SELECT %s::orset", [json.dumps({"😀": 1})])


@pytest.mark.parametrize("cell_type, cell", [
    ("orset", {"it's": 0.25, 'say "x"': 0.125, "'\"\\\n\x7fé😀\u2028": 1e-05,
               None: 0.5, "None": 0.1}),
    ("orset_int", {-1: 0.5, 10**18: 0.25, None: 0.25}),
    ("orset_bool", {True: 0.1 + 0.2, False: 0.7})])
def test_a_python_dict_as_python_prints_it(db, cell_type, cell):
    rows = db.execute(f"SELECT * FROM ucdb_alternatives(%s::{cell_type})", [str(cell)])
    assert dict(rows.fetchall()) == cell


def test_python_values_as_parameters(db):
    db.execute("""CREATE TABLE cells (t orset, n orset_int, d orset_numeric, day orset_date,
                                      moment orset_timestamptz, flag orset_bool)""")
    noon = datetime.datetime(2024, 2, 29, 12)
    db.execute("INSERT INTO cells VALUES (%s, %s, %s, %s, %s, %s)",
               ["{a, b}", 5, 2.5, noon.date(), noon, True])
    assert db.execute("""SELECT *, ucdb_prob(t, %s), ucdb_prob(n, %s), ucdb_prob(n, %s), n @> %s
                         FROM cells""", ["a", 5, None, 5]).fetchone() == (
        "{a:0.5, b:0.5}", "5", "2.5", "2024-02-29", "2024-02-29 12:00:00+00", "true",
        0.5, 1, 0, True)
