"""A throwaway server, driven through scripts/server."""

import os
import subprocess
from pathlib import Path

import psycopg

ROOT = Path(__file__).resolve().parents[2]


def control(*arguments):
    subprocess.run([ROOT / "scripts/server", *map(str, arguments)], check=True)


def run_as_server_user(*command):
    """For programs that refuse root or write in a server's directory, such as pg_upgrade."""
    control("run", *command)


def force_parallel(db):
    """The statement that sends every query that may go there to a parallel worker."""
    setting = "debug_parallel_query" if db.info.server_version >= 160000 else "force_parallel_mode"
    return f"SET {setting} = on"


class Server:
    """Its directory is also its socket directory. On 127.0.0.1 it asks for `password`."""

    def __init__(self, directory):
        self.directory = directory
        self.data = directory / "data"
        self.password = os.environ["PGPASSWORD"]

    @property
    def port(self):
        return int((self.directory / "port").read_text())

    @property
    def binaries(self):
        return Path((self.directory / "bindir").read_text().strip())

    def create(self, *options):
        control("create", self.directory, *options)

    def create_standby(self, primary):
        control("mkdir", self.directory)
        run_as_server_user("pg_basebackup", "--dbname", primary.dsn(), "--pgdata", self.data,
                           "--write-recovery-conf", "--checkpoint=fast", "--no-sync")

    def upgrade_from(self, old):
        """Stops `old`, and moves its databases into this server, which has never run."""
        old.stop()
        run_as_server_user("env", "--chdir", self.directory,
                           f"LD_LIBRARY_PATH={self.binaries}/../lib",
                           self.binaries / "pg_upgrade", "--no-sync", "--old-bindir", old.binaries,
                           "--old-datadir", old.data, "--new-datadir", self.data,
                           "--old-port", old.port, "--new-port", old.port)

    def start(self):
        control("start", self.directory)

    def stop(self, mode="fast"):
        control("stop", self.directory, mode)

    def dsn(self, database="postgres"):
        return f"host={self.directory} port={self.port} dbname={database} user=postgres"

    def connect(self, database="postgres", **options):
        return psycopg.connect(self.dsn(database), **{"autocommit": True, **options})

    def create_database(self, name, extension=True, options=""):
        with self.connect() as admin:
            admin.execute(f"CREATE DATABASE {name} {options}")
        if extension:
            with self.connect(name) as connection:
                connection.execute("CREATE EXTENSION ucdb")
