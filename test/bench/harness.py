"""What a benchmark is given: a fresh database, workloads, a clock, and the table of results."""

import itertools
import os
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path.append(str(ROOT / "test/system"))

from servers import Server  # noqa: E402

numbers = itertools.count(1)


class Skipped(Exception):
    """The benchmark cannot run here. The message says why."""


@dataclass
class Result:
    work: str
    measured: str
    goal: str = ""
    met: bool | None = None

    def markdown(self):
        verdict = {None: "", True: "yes", False: "NO"}[self.met]
        return f"| {self.work} | {self.measured} | {self.goal} | {verdict} |"


class Bench:
    def __init__(self, options):
        self.output = options.output  # A folder for figures and other files.
        self.results = []
        self.notices = []  # From all its connections.
        self.server = Server(Path(os.environ["PGHOST"]))
        self.database = f"bench_{next(numbers)}"
        self._options = options
        self._servers = []
        self.server.create_database(self.database)
        self.db = self.connect()

    def close(self):
        self.db.close()
        for server in self._servers:
            server.stop("immediate")
        with self.server.connect() as admin:
            admin.execute(f"DROP DATABASE {self.database} WITH (FORCE)")

    def connect(self):
        db = self.server.connect(self.database)
        db.add_notice_handler(lambda notice: self.notices.append(notice.message_primary))
        return db

    def new_server(self):
        """Another running server, with a database of the same name."""
        server = Server(Path(os.environ["UCDB_TMP"]) / f"server_{next(numbers)}")
        self._servers.append(server)
        server.create()
        server.start()
        server.create_database(self.database)
        return server

    def size(self, rows):
        """A table's size under SCALE."""
        return max(1, round(rows * self._options.scale))

    def workload(self, name, server=None, **variables):
        """Runs test/workloads/<name>.sql with psql variables, then vacuums."""
        self._psql(ROOT / f"test/workloads/{name}.sql", server or self.server, variables)

    def data_file(self, name):
        """The path of a file under DATA. Without DATA it skips the benchmark."""
        if self._options.data is None:
            raise Skipped("needs DATA=folder")
        return self._options.data / name

    def dataset(self, name):
        """Loads one of the sets under DATA, or skips the benchmark."""
        self._psql(self.data_file(name) / "load.sql", self.server, {})

    def _psql(self, script, server, variables):
        settings = [f"--set={name}={value}" for name, value in variables.items()]
        subprocess.run(["psql", "-X", "-q", "--set=ON_ERROR_STOP=1", *settings, "-f", script.name,
                        "-c", "VACUUM (FREEZE, ANALYZE)", server.dsn(self.database)],
                       cwd=script.parent, check=True, stdout=subprocess.DEVNULL)

    def row(self, sql, parameters=None):
        """The first row, as a dictionary."""
        cursor = self.db.execute(sql, parameters)
        return dict(zip((column.name for column in cursor.description), cursor.fetchone()))

    def value(self, sql, parameters=None):
        return self.db.execute(sql, parameters).fetchone()[0]

    def seconds(self, sql, before=None, repeat=3):
        """The median wall time of `repeat` runs. `before` runs ahead of each, untimed.

        Each has a new connection, the last of which stays as `db`.
        """
        return statistics.median(self.times(sql, before, repeat))

    def times(self, sql, before=None, repeat=3):
        times = []
        for _ in range(repeat):
            if before:
                self.db.execute(before)
            self.db.execute("CHECKPOINT")
            self.db.close()
            self.db = self.connect()
            started = time.perf_counter()
            self.db.execute(sql)
            times.append(time.perf_counter() - started)
        return times

    def peak_megabytes(self):
        """The backend's peak resident memory since it connected, shared buffers included."""
        status = Path(f"/proc/{self.db.info.backend_pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) / 1024

    def record(self, work, measured, goal="", met=None):
        """Adds a line to the table. Without `met` it is a figure that has no goal."""
        self.results.append(Result(work, measured, goal, met))
        print(self.results[-1].markdown(), flush=True)

    def at_most(self, work, value, limit, unit="", note=""):
        self.record(work, _figure(value, unit, note), f"at most {limit:g}{unit}", value <= limit)

    def at_least(self, work, value, limit, unit="", note=""):
        self.record(work, _figure(value, unit, note), f"at least {limit:g}{unit}", value >= limit)


def _figure(value, unit, note):
    return f"{value:.4g}{unit}" + (f" ({note})" if note else "")
