"""What can go wrong between the daemon and its broker, and certificates for TLS."""

import socket
import subprocess
import threading
from contextlib import suppress

from deploy.loopback.machine import program


class Cable:
    """A loopback relay to a port, which can be cut or go dead without a word."""

    def __init__(self, port, refusal=None):
        """`refusal` is given each client's first packet, and may return an answer to hang up on."""
        self._far_port, self._refusal = port, refusal
        self._server = socket.create_server(("127.0.0.1", 0))
        _like_ethernet(self._server)
        self.port = self._server.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._ends, self._dead = [], set()
        self.plugged_in = True

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        for end in [self._server, *self._ends]:
            _shut(end)
            end.close()

    def cut(self):
        for end in list(self._ends):
            _shut(end)

    def go_dead(self):
        """Present connections stay open at both ends, and carry nothing."""
        self._dead.update(self._ends)

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._server.accept()
                if not self.plugged_in:
                    near.close()
                    continue
                if (
                    self._refusal
                    and (answer := self._refusal(near.recv(4096, socket.MSG_PEEK))) is not None
                ):
                    near.recv(4096)
                    near.sendall(answer)
                    near.close()
                    continue
                far = _like_ethernet(socket.socket())
                if far.connect_ex(("127.0.0.1", self._far_port)):
                    near.close()
                    far.close()
                    continue
                self._ends += [near, far]
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                if source not in self._dead:
                    sink.sendall(data)
        if source not in self._dead:
            _shut(sink)


def _like_ethernet(end):
    """Loopback's 64 KB segments can outgrow a receiver's window, and then wait for seconds."""
    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 1460)
    return end


def _shut(end):
    with suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)


def certificate(folder, name, host="127.0.0.1"):
    """A self-signed certificate, which is its own authority, and its key."""
    cert, key = folder / f"{name}.crt", folder / f"{name}.key"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
    subject = ["-subj", f"/CN={name}", "-addext", f"subjectAltName=IP:{host}"]
    command = [program("openssl"), *request.split(), *subject, "-keyout", key, "-out", cert]
    subprocess.run(command, check=True, capture_output=True)
    return cert, key


def passwords(path, accounts):
    path.write_text("".join(f"{name}:{word}\n" for name, word in accounts.items()))
    subprocess.run([program("mosquitto_passwd"), "-U", path], check=True, capture_output=True)
    return path
