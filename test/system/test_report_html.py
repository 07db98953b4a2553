"""ucdb_report_html: its figures, its size, and that users' text stays text."""

from html.parser import HTMLParser

import psycopg
import pytest

from targets import load_mixed, value

ELEMENTS = set("html head meta title style body main h1 h2 p dl div dt dd table tr th td"
               " svg g rect text".split())


class Page(HTMLParser):
    """The texts under each heading. Every element must be known, and closed in order."""

    def __init__(self, db, target):
        super().__init__()
        self.html = value(db, "SELECT ucdb_report_html(%s)", target)
        self.open, self.texts = [], []
        self.sections = {"": self.texts}
        self.feed(self.html)
        assert self.open == []

    def handle_starttag(self, tag, attrs):
        assert tag in ELEMENTS
        assert not any(name.startswith("on") or name in ("src", "href") for name, _ in attrs)
        if tag != "meta":
            self.open.append(tag)

    def handle_endtag(self, tag):
        assert self.open.pop() == tag

    def handle_data(self, data):
        if self.open[-1:] == ["h2"]:
            self.texts = self.sections[data] = []
        elif data.strip():
            self.texts.append(data)

    def after(self, section, label, count=1):
        texts = self.sections[section]
        start = len(texts) - texts[::-1].index(label)
        return texts[start:start + count]


@pytest.fixture
def trips(db):
    db.execute("""
        CREATE TABLE t (id int PRIMARY KEY, a orset, b orset);
        INSERT INTO t VALUES (1, '{x, y}', '{x, y}'), (2, 'x', 'y'), (3, '{p:0.75, q:0.25}', 'z');
        SELECT ucdb_add_constraint('t', 'moves', 'CHECK (a <> b)')""")


@pytest.mark.parametrize("arguments", ["strategy => 'lossless'", "max_rows => 2"])
def test_figures(db, trips, arguments):
    db.execute(f"SELECT ucdb_approximate('t', {arguments})")
    page = Page(db, "t_approx")
    assert page.after("", "Consistent mass, ln Pc") == ["-0.6931"]
    assert page.after("Violations by constraint", "moves") == ["0.5 of 1 at risk"]
    assert page.after("Entropy by column", "a", 2) == ["1.811", "1.811"]
    assert page.sections["Cells most worth a check"][4:] == [
        "1", "a", '0.5  "x"\n0.5  "y"', "1", "b", '0.5  "x"\n0.5  "y"',
        "3", "a", '0.75  "p"\n0.25  "q"']
    assert "Tuples that gave up the most" not in page.sections


def test_dropped_mass_and_conflicts(db, trips):
    db.execute("INSERT INTO t VALUES (4, 'x', 'x');"
               "SELECT ucdb_approximate('t', strategy => 'consistent', on_conflict => 'relax')")
    page = Page(db, "t_approx")
    assert page.after("Entropy by column", "b", 2) == ["1", "0"]
    assert page.sections["Tuples that gave up the most"][-2:] == ["1", "0.5"]
    assert page.sections["Conflicts"][-2:] == ["1", "moves on row 4"]


def test_text_stays_text(db):
    text = "</svg><script>'&amp;é"
    db.execute(f'CREATE TABLE "{text}" (id text PRIMARY KEY, "{text}" orset)')
    db.execute(f'INSERT INTO "{text}" VALUES (%s, ucdb_orset(ARRAY[%s, %s], ARRAY[2, 1]))',
               [text, text, "é" * 10000])
    db.execute("SELECT ucdb_add_constraint(%s, %s, 'CHECK (id IS NULL)')", [f'"{text}"', text])
    db.execute("SELECT ucdb_approximate(%s, 'out', on_conflict => 'relax')", [f'"{text}"'])
    page = Page(db, "out")
    assert all(any(text in own for own in texts) for texts in page.sections.values())
    assert len(page.html) < 10000


def test_size_does_not_grow(db):
    load_mixed(db, 4000, 0.5)
    db.execute("SELECT ucdb_approximate('mixed')")
    assert len(Page(db, "mixed_approx").html) < 20000


def test_what_may_not_be_read_is_left_out(db, trips):
    db.execute("SELECT ucdb_approximate('t')")
    with pytest.raises(psycopg.errors.WrongObjectType):
        Page(db, "t")
    with db.transaction(force_rollback=True):
        db.execute("CREATE ROLE reader; GRANT SELECT ON t_approx TO reader; SET LOCAL ROLE reader")
        assert "moves" not in Page(db, "t_approx").html
        db.execute("RESET ROLE; REVOKE ALL ON t_approx FROM reader; SET LOCAL ROLE reader")
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            Page(db, "t_approx")
    db.execute("DROP TABLE t")
    assert "has been dropped" in Page(db, "t_approx").html


def test_a_numbered_row_is_named_with_its_partition(db):
    db.execute("""
        CREATE TABLE p (k int, a orset) PARTITION BY LIST (k);
        CREATE TABLE p1 PARTITION OF p FOR VALUES IN (1); CREATE TABLE p2 PARTITION OF p DEFAULT;
        INSERT INTO p VALUES (1, '{x, y}'), (2, '{x, y}'); SELECT ucdb_approximate('p')""")
    page, = db.execute("SELECT ucdb_report_html('p_approx')").fetchone()
    assert "1 of p_approx_p1" in page and "1 of p_approx_p2" in page
