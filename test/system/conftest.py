"""Fixtures for tests that need whole sessions or servers. They run under scripts/with-server."""

import itertools
import os
from pathlib import Path

import pytest

from servers import Server

numbers = itertools.count(1)


@pytest.fixture(scope="session")
def server():
    """The server that scripts/with-server started."""
    if "UCDB_TMP" not in os.environ:
        pytest.exit("run these tests with `make test-system`", returncode=2)
    return Server(Path(os.environ["PGHOST"]))


@pytest.fixture
def new_database(server):
    """Makes databases, with the extension unless told otherwise, and returns their names."""
    names = []

    def make(extension=True, options=""):
        names.append(f"test_{next(numbers)}")
        server.create_database(names[-1], extension, options)
        return names[-1]

    yield make
    with server.connect() as admin:
        for name in names:
            admin.execute(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")


@pytest.fixture
def database(new_database):
    """The name of a fresh database that has the extension."""
    return new_database()


@pytest.fixture
def connect(server, database):
    """Opens further autocommit connections to `database`: connect(user="alice")."""
    connections = []

    def open_connection(**options):
        connections.append(server.connect(database, **options))
        return connections[-1]

    yield open_connection
    for connection in connections:
        connection.close()


@pytest.fixture
def db(connect):
    """A superuser's autocommit connection to `database`."""
    return connect()


@pytest.fixture
def new_server():
    """Makes more servers: new_server(), new_server(standby_of=server), new_server(start=False)."""
    servers = []

    def make(standby_of=None, start=True):
        made = Server(Path(os.environ["UCDB_TMP"]) / f"server_{next(numbers)}")
        servers.append(made)
        if standby_of:
            made.create_standby(standby_of)
        else:
            made.create()
        if start:
            made.start()
        return made

    yield make
    for made in servers:
        made.stop("immediate")
