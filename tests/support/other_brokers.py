"""RabbitMQ and NATS on loopback, with the settings in deploy/, as plain child processes."""

import os
import signal
import socket
import subprocess
from contextlib import suppress

from deploy.loopback.machine import ROOT, before_starting, free_port, program
from deploy.loopback.servers import LIMIT_S, until

RABBITMQ = "/usr/lib/rabbitmq/bin/rabbitmq-server"
"""The one on the path is a wrapper that changes user, and uses the system's folders."""


class _Server:
    def __init__(self, folder):
        before_starting(type(self).__name__)
        self.port, self._folder = free_port(), folder
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.log = folder / "server.log"

    def __enter__(self):
        command, env = self._prepare()
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=os.environ | env,
                cwd=self._folder,
                start_new_session=True,
            )
        try:
            until(self._listens, 2 * LIMIT_S, what=type(self).__name__)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait(LIMIT_S)

    def _listens(self):
        assert self.process.poll() is None, self.log.read_text()
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True


class Nats(_Server):
    def _prepare(self):
        text = (ROOT / "deploy/nats/nats.conf").read_text()
        text = text.replace("/var/lib/nats", str(self._folder)).replace(":1883", f":{self.port}")
        (self._folder / "nats.conf").write_text(text.replace(":4222", f":{free_port()}"))
        return [program("nats-server"), "-c", "nats.conf"], {}


class RabbitMq(_Server):
    """Erlang wants a port mapper and a port for clusters, so those too are kept to loopback."""

    def _prepare(self):
        folder, mapper_port = self._folder, str(free_port())
        text = (ROOT / "deploy/rabbitmq/rabbitmq.conf").read_text()
        (folder / "rabbitmq.conf").write_text(text.replace(":1883", f":{self.port}"))
        (folder / "plugins").write_text("[rabbitmq_mqtt].")
        env = {
            "HOME": str(folder),
            "ERL_EPMD_PORT": mapper_port,
            "ERL_EPMD_ADDRESS": "127.0.0.1",
            "RABBITMQ_NODENAME": f"test{self.port}@localhost",
            "RABBITMQ_DIST_PORT": str(free_port()),
            "RABBITMQ_CONF_ENV_FILE": str(folder / "none"),
            "RABBITMQ_CONFIG_FILE": str(folder / "rabbitmq.conf"),
            "RABBITMQ_ENABLED_PLUGINS_FILE": str(folder / "plugins"),
            "RABBITMQ_MNESIA_BASE": str(folder / "data"),
            "RABBITMQ_LOG_BASE": str(folder),
            "RABBITMQ_LOGS": "-",
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": (
                "-kernel inet_dist_use_interface {127,0,0,1} +S 1"
            ),
        }
        # In the same process group, or Erlang would start a mapper that outlives the test.
        script = f'"{program("epmd")}" -port {mapper_port} & exec "{program(RABBITMQ)}"'
        return ["sh", "-c", script], env
