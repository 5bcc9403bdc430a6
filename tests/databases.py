"""Real databases, each of which scores a data frame with a fit's SQL."""

import os
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

SERVER = "RELGAM_TEST_POSTGRES"  # a connection string; .ci/run starts a server and sets it


class Database:
    def scores(self, frame, fit, **options):
        return self.evaluate(frame, fit.to_sql(self.dialect, **options))

    def evaluate(self, frame, expression, types=None):
        """On a table of the frame's rows. ``types`` may declare some columns' own."""
        types = {name: self._type(frame[name]) for name in frame} | (types or {})
        columns = ", ".join('"' + name.replace('"', '""') + f'" {types[name]}' for name in frame)
        cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        with closing(self._connect()) as connection:
            connection.execute(f"CREATE TEMPORARY TABLE t (place INTEGER, {columns})")
            self._insert(connection, [[place, *row] for place, row in enumerate(cells)])
            found = connection.execute(f"SELECT {expression} FROM t ORDER BY place").fetchall()
        return np.array(found, dtype=float).ravel()

    def _type(self, column):
        values = column.cat.categories if isinstance(column.dtype, pd.CategoricalDtype) else column
        return {"b": "BOOLEAN", "i": "BIGINT", "f": "DOUBLE PRECISION"}.get(
            values.dtype.kind, "TEXT"
        )


class SQLite(Database):
    dialect = "sqlite"

    def _connect(self):
        return sqlite3.connect(":memory:")

    def _insert(self, connection, rows):
        connection.executemany(f"INSERT INTO t VALUES ({', '.join('?' * len(rows[0]))})", rows)


class DuckDB(Database):
    dialect = "duckdb"

    def _connect(self):
        import duckdb

        return duckdb.connect(config={"threads": 1, "autoinstall_known_extensions": False})

    def _insert(self, connection, rows):
        import pyarrow as pa

        columns = {str(k): pa.array(own) for k, own in enumerate(zip(*rows, strict=True))}
        connection.from_arrow(pa.table(columns)).insert_into("t")


class Postgres(Database):
    dialect = "postgres"

    def _connect(self):
        if SERVER not in os.environ:
            pytest.skip(f"there is no PostgreSQL server; set {SERVER} to one, as .ci/run does")
        import psycopg

        return psycopg.connect(os.environ[SERVER])

    def _insert(self, connection, rows):
        with connection.cursor().copy("COPY t FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)


DATABASES = [SQLite(), DuckDB(), Postgres()]
