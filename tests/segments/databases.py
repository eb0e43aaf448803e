"""Real databases. Each takes a data frame and an expression, and gives its value for each row."""

import io
import os
import shutil
import socket
import sqlite3
import subprocess
import tempfile
from contextlib import closing, contextmanager
from glob import glob

import duckdb
import pandas as pd
import sqlglot


def in_sqlite(table, expression):
    with closing(sqlite3.connect(":memory:")) as database:
        table.assign(place=range(len(table))).to_sql("t", database, index=False)
        return [row[0] for row in database.execute(f"SELECT {expression} FROM t ORDER BY place")]


def in_imported_sqlite(table, expression):
    """As the `.import` of SQLite's own shell leaves a CSV file: all text, and a gap is empty."""
    file = io.StringIO(table.to_csv(index=False))
    return in_sqlite(pd.read_csv(file, dtype=str, keep_default_na=False), expression)


def in_duckdb(table, expression):
    with duckdb.connect(config={"threads": 1, "autoinstall_known_extensions": False}) as database:
        database.register("t", table.assign(place=range(len(table))))
        found = database.execute(f"SELECT {expression} FROM t ORDER BY place").fetchall()
    return [row[0] for row in found]


def through_sqlglot(dialect):
    """For a database that cannot run here: another parser reads its dialect, and DuckDB runs it."""
    return lambda table, expression: in_duckdb(
        table, sqlglot.transpile(expression, read=dialect, write="duckdb")[0]
    )


def postgresql_folder():
    """Debian keeps the server's programs off the PATH."""
    found = sorted(glob("/usr/lib/postgresql/*/bin/initdb")) or [shutil.which("initdb")]
    return found[-1] and os.path.dirname(os.path.realpath(found[-1]))


@contextmanager
def postgresql():
    """A server of its own, on loopback. It refuses to run as root, so root runs it as nobody."""
    with tempfile.TemporaryDirectory(prefix="dppm-postgresql-", dir="/tmp") as home:
        user = "nobody" if os.geteuid() == 0 else None
        if user:
            shutil.chown(home, user)

        def run(program, *arguments, text=None):
            command = [f"{postgresql_folder()}/{program}", *arguments]
            settings = {"PATH": os.defpath, "PGCLIENTENCODING": "UTF8"}
            done = subprocess.run(
                command, input=text, capture_output=True, cwd=home, user=user, env=settings,
                encoding="utf-8", timeout=120,
            )  # fmt: skip
            assert done.returncode == 0, done.stderr
            return done.stdout

        def evaluate(table, expression):
            table = table.assign(place=range(len(table)))
            columns = ", ".join(f"{_quoted(name)} {_type_of(table[name])}" for name in table)
            script = (
                f"CREATE TEMP TABLE t ({columns});\nCOPY t FROM STDIN CSV;\n"
                f"{table.to_csv(header=False, index=False)}\\.\n"
                f"SELECT {expression} FROM t ORDER BY place;\n"
            )
            address = f"postgresql://tester@127.0.0.1:{port}/postgres"
            return list(
                map(int, run("psql", "-qAtX", "-vON_ERROR_STOP=1", address, text=script).split())
            )

        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        run("initdb", "-Ddata", "-Utester", "-Atrust", "-EUTF8", "--no-locale", "--no-sync")
        options = f"-h 127.0.0.1 -p {port} -k '' -F"
        run("pg_ctl", "start", "-w", "-Ddata", "-llog", "-o", options)
        try:
            yield evaluate
        finally:
            run("pg_ctl", "stop", "-w", "-Ddata", "-mimmediate")


def _quoted(name):
    return '"{}"'.format(name.replace('"', '""'))


def _type_of(column):
    if pd.api.types.is_bool_dtype(column):
        return "boolean"
    return {"i": "bigint", "f": "double precision", "M": "timestamp"}.get(column.dtype.kind, "text")
