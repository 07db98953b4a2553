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

    def headline(self):
        """Cells changed, cells in doubt, and conflicts."""
        return self.sections[""][-6:-1:2]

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
    assert list(page.sections)[1:4] == ["What changed", "What is still doubtful",
                                        "Which rows clash"]
    assert page.headline() == ["0", "3", "0"]
    assert "-0.6931" in page.sections["About the run"]
    assert page.after("Violations by constraint", "moves") == ["0.5 of 1 at risk"]
    assert page.after("Entropy by column", "a", 2) == ["1.811", "1.811"]
    assert page.sections["What is still doubtful"][4:] == [
        "1", "a", '0.5  "x"\n0.5  "y"', "1", "b", '0.5  "x"\n0.5  "y"',
        "3", "a", '0.75  "p"\n0.25  "q"']


def test_dropped_mass_and_conflicts(db, trips):
    db.execute("INSERT INTO t VALUES (4, 'x', 'x');"
               "SELECT ucdb_approximate('t', strategy => 'consistent', on_conflict => 'relax')")
    page = Page(db, "t_approx")
    assert page.after("Entropy by column", "b", 2) == ["1", "0"]
    assert page.sections["What is still doubtful"][-2:] == ["1", "0.5"]
    assert page.sections["Which rows clash"][-2:] == ["1", "moves on row 4"]
    assert page.headline()[2] == "1"


def make_shifts(db, key, arguments="strategy => 'lossless'"):
    """Row 1 must leave Monday to row 2. Row 3 leans to Friday, and row 4 has no say."""
    db.execute(f"""
        CREATE TABLE t (id int {key}, day orset, room orset);
        INSERT INTO t VALUES
          (1, '{{mon:0.8, tue:0.2}}', 'a'), (2, 'mon', NULL),
          (3, '{{thu:0.6, fri:0.4}}', '{{a:0.6, b:0.4}}'), (4, '{{sat, sun}}', 'a');
        SELECT ucdb_add_constraint('t', 'apart', 'UNIQUE (day)'),
               ucdb_add_constraint('t', 'shut', $$CHECK (day <> 'thu' OR room <> 'a')$$);
        SELECT ucdb_approximate('t', {arguments})""")


@pytest.mark.parametrize("key", ["PRIMARY KEY", ""])
@pytest.mark.parametrize("arguments", ["strategy => 'lossless'", "max_rows => 2"])
def test_what_changed(db, key, arguments):
    make_shifts(db, key, arguments)
    page = Page(db, "t_approx")
    assert page.headline() == ["3", "3", "0"]
    changes = page.after("What changed", "Now", 99)
    assert changes[:4] == ["1", "day", '0.8  "mon"', '1  "tue"']
    assert sorted([changes[4:8], changes[8:]]) == [["3", "day", '0.6  "thu"', '0.625  "fri"'],
                                                   ["3", "room", '0.6  "a"', '0.625  "b"']]


@pytest.mark.parametrize("key, write, changed", [
    ("PRIMARY KEY", "DELETE FROM t WHERE id = 1", "2"),
    ("PRIMARY KEY", "UPDATE t SET day = '{wed, mon}' WHERE id = 1", "2"),
    ("PRIMARY KEY", "ALTER TABLE t ADD note text", "unknown"),
    ("", "UPDATE t SET id = id WHERE id = 1", "unknown")])
def test_a_later_write_to_the_source_is_not_shown_as_a_change(db, key, write, changed):
    make_shifts(db, key)
    db.execute(write)
    page = Page(db, "t_approx")
    assert page.headline()[0] == changed
    assert page.sections["What changed"][0].startswith(
        "Unknown" if changed == "unknown" else "This leaves out 1 row ")


def test_rows_that_moved_are_not_paired(db):
    db.execute("""CREATE TABLE t (id int, note json, c orset);
                  INSERT INTO t VALUES (1, '1', '{a:0.9, b:0.1}'), (2, NULL, '{a:0.1, b:0.9}');
                  SELECT ucdb_approximate('t', strategy => 'lossless')""")
    assert Page(db, "t_approx").headline()[0] == "0"
    db.execute("UPDATE t SET id = id WHERE id = 1")
    assert Page(db, "t_approx").headline()[0] == "unknown"


def test_doubt_that_lies_in_the_weight_is_counted(db):
    db.execute("""CREATE TABLE t (id int PRIMARY KEY, zip int, city orset);
                  INSERT INTO t SELECT i, 1, '{Salem:0.7, Dover:0.3}' FROM generate_series(1, 2) i;
                  SELECT ucdb_add_constraint('t', 'k', 'zip -> city');
                  SELECT ucdb_approximate('t')""")
    page = Page(db, "t_approx")
    assert page.headline() == ["0", "2", "0"]
    assert '0.8448  "Salem"' in page.sections["What is still doubtful"]


def test_priors_are_not_shown_as_posteriors(db):
    make_shifts(db, "PRIMARY KEY", "strategy => 'lossless', weights => 'prior'")
    texts = Page(db, "t_approx").sections[""]
    assert texts.count("unknown") == 2 and any("holds the priors" in text for text in texts)


def test_text_stays_text(db):
    text = "</svg><script>'&amp;é"
    db.execute(f'CREATE TABLE "{text}" (id text PRIMARY KEY, "{text}" orset)')
    db.execute(f'INSERT INTO "{text}" VALUES (%s, ucdb_orset(ARRAY[%s, %s], ARRAY[2, 1]))',
               [text, text, "é" * 10000])
    db.execute("SELECT ucdb_add_constraint(%s, 'long', %s, confidence => 0.9)",
               [f'"{text}"', f'CHECK (length("{text}") > 99)'])
    db.execute("SELECT ucdb_add_constraint(%s, %s, 'CHECK (id IS NULL)')", [f'"{text}"', text])
    db.execute("SELECT ucdb_approximate(%s, 'out', on_conflict => 'relax')", [f'"{text}"'])
    page = Page(db, "out")
    assert [name for name, texts in page.sections.items()
            if not any(text in own for own in texts)] == ["About the run"]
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
