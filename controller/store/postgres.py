"""The store's SQL as PostgreSQL takes it, through psycopg."""

import math
import re
import socket
import time
import zlib
from contextlib import suppress
from functools import lru_cache
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from controller.store.database import Database, Format, Schema, StoreError, WrongAccount

STUCK_S = 10
"""Several times the longest of a daemon's statements, which stores a city's timetable."""
IDLE_IN_TRANSACTION_S = 2
"""A daemon that stalls in a transaction must not keep its standby from the lease."""
CONNECTION_DEFAULTS = {"connect_timeout": 3, "application_name": "bushold"}
_REFUSALS = ("authentication failed", "does not exist", "no password supplied", "pg_hba.conf")
"""A failure to connect comes with no code, only with words."""
_SPELLINGS = (
    (r"CAST\((\?|\w+) AS (TEXT|BLOB)\)", r"\1"),
    (r"\binstr\((\w+), \?\)", r"position(? IN \1)"),
    (r"\bclock\(\)", "date_part('epoch', clock_timestamp())"),
    (r"\bJSON TEXT\b|\bBLOB\b", "bytea"),
    (r"\bINTEGER\b", "bigint"),
    (r"\bREAL\b", "double precision"),
    (r"\?", "%s"),
)


@lru_cache(maxsize=512)
def _respelled(statement: str) -> str:
    for pattern, spelling in _SPELLINGS:
        statement = re.sub(pattern, spelling, statement)
    return statement


class PostgreSQL(Database):
    location: Schema

    def __init__(self, schema: Schema, writable: bool) -> None:
        self.location = schema
        self.leases = f'"{schema.shared}".leases'
        self._asked_at = math.inf
        try:
            options: Any = CONNECTION_DEFAULTS | conninfo_to_dict(schema.url)
            self._db = psycopg.connect(**options, password=schema.password, autocommit=True)
        except psycopg.Error as error:
            wrong = not isinstance(error, psycopg.OperationalError)
            refused = wrong or any(words in str(error) for words in _REFUSALS)
            raise (WrongAccount if refused else StoreError)(_first_line(error)) from error
        self._cursor = self._db.cursor(binary=True)
        self.change(f'SET search_path = "{schema.name}"')
        if writable:
            self.change(f"SET idle_in_transaction_session_timeout = '{IDLE_IN_TRANSACTION_S}s'")
            if self.value("SHOW synchronous_commit") == "off":
                self.change("SET synchronous_commit = on")

    def rows(self, statement: str, *values: object) -> list[Any]:
        self.change(statement, *values)
        return self._cursor.fetchall()

    def change(self, statement: str, *values: object) -> int:
        self._asked_at = time.monotonic()
        try:
            return self._cursor.execute(_respelled(statement), values).rowcount
        except psycopg.errors.InsufficientPrivilege as error:
            raise WrongAccount(_first_line(error)) from error
        except psycopg.Error as error:
            raise StoreError(_first_line(error)) from error
        finally:
            self._asked_at = math.inf

    def hold_view(self) -> None:
        self.change("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")

    def interrupt_if_stuck(self) -> None:
        if time.monotonic() - self._asked_at > STUCK_S:
            with (
                suppress(OSError, psycopg.Error),
                socket.socket(fileno=socket.dup(self._db.fileno())) as copy,
            ):
                copy.shutdown(socket.SHUT_RDWR)

    def allow_pauses(self) -> None:
        self.change("SET idle_in_transaction_session_timeout = 0")

    def close(self) -> None:
        self._db.close()

    def _begin(self, lock: str) -> None:
        self.change("BEGIN")
        if lock:
            self.change("SELECT pg_advisory_xact_lock(?)", zlib.crc32(lock.encode()))

    def _version(self, form: Format) -> int:
        if self.value("SELECT to_regclass('formats') IS NULL"):
            return 0
        return self.value("SELECT version FROM formats WHERE name = ?", form.name) or 0

    def _create(self, form: Format) -> None:
        # Even IF NOT EXISTS fails when two daemons start at once.
        with self.transaction(lock="tables"):
            for name in (self.location.shared, self.location.name):
                if not self.rows("SELECT 1 FROM pg_namespace WHERE nspname = ?", name):
                    self.change(f'CREATE SCHEMA "{name}"')
            formats = "CREATE TABLE IF NOT EXISTS formats (name TEXT PRIMARY KEY, version INTEGER)"
            for statement in (formats, *form.tables):
                self.change(statement)
            self.change("DELETE FROM formats WHERE name = ?", form.name)
            self.change("INSERT INTO formats VALUES (?, ?)", form.name, form.version)


def _first_line(error: Exception) -> str:
    return " ".join(str(error).partition("\n")[0].split())
