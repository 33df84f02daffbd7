"""A throwaway PostgreSQL on loopback."""

import itertools
import os
import pwd
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import psycopg

from deploy.loopback.machine import Absent, before_starting, free_port
from deploy.loopback.servers import LIMIT_S, until

PASSWORD = "a word, with 'quotes'"
_NUMBERS = itertools.count(1)


class PostgreSQL:
    """Debian's, or the one on the path. Unless it is `durable`, it does not wait for the disk."""

    def __init__(self, durable=False):
        before_starting("PostgreSQL")
        found = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")), shutil.which("initdb")]
        if not any(found):
            raise Absent("postgresql is not installed")
        self._bin, self.port, self._durable = Path(found[0]).parent, free_port(), durable
        # It will not run as root, and no other user can reach a test's own folder.
        self._folder = Path(tempfile.mkdtemp(prefix="bushold-postgres-"))
        self._user = {}
        if os.geteuid() == 0:
            nobody = pwd.getpwnam("nobody")
            self._user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
            os.chown(self._folder, nobody.pw_uid, nobody.pw_gid)
        self.log, self.password_file = self._folder / "log", self._folder / "password"
        self.password_file.write_text(PASSWORD)
        command = [self._bin / "initdb", "-D", "data", "-U", "bushold", "--pwfile", "password"]
        command += ["--auth", "scram-sha-256", "--encoding", "UTF8", "--no-locale", "--no-sync"]
        subprocess.run(command, check=True, capture_output=True, cwd=self._folder, **self._user)

    def start(self):
        settings = {
            "listen_addresses": "127.0.0.1",
            "port": self.port,
            "unix_socket_directories": "",
            "fsync": "on" if self._durable else "off",
        }
        command = [self._bin / "postgres", "-D", "data"]
        command += [f"--{name}={value}" for name, value in settings.items()]
        with self.log.open("ab") as log:
            logged_before = log.tell()
            self.process = subprocess.Popen(
                command, stdout=log, stderr=log, cwd=self._folder, **self._user
            )

        def ready():
            assert self.process.poll() is None, self.log.read_text()
            return b"ready to accept connections" in self.log.read_bytes()[logged_before:]

        until(ready, what="PostgreSQL")
        return self

    def stop(self, how=signal.SIGINT):
        """SIGINT is a clean stop, and SIGQUIT a crash."""
        self.process.send_signal(how)
        self.process.wait(LIMIT_S)

    def sql(self, statement, url=None):
        with psycopg.connect(url or self._url("postgres"), password=PASSWORD) as db:
            db.autocommit = True
            cursor = db.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def database(self):
        """The address of a new, empty one."""
        name = f"bushold{next(_NUMBERS)}"
        self.sql(f"CREATE DATABASE {name}")
        return self._url(name)

    def state(self, url=None):
        """The lines of a `[state]` table, for a new database unless one is named."""
        return f'url = "{url or self.database()}"\npassword = {{ file = "{self.password_file}" }}\n'

    def _url(self, name):
        return f"postgresql://bushold@127.0.0.1:{self.port}/{name}"

    __enter__ = start

    def __exit__(self, *_):
        self.stop(signal.SIGQUIT)
        shutil.rmtree(self._folder)
