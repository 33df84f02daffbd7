"""GTFS-Realtime messages built from dictionaries, and a loopback server to poll them from."""

import csv
import threading
from collections import defaultdict
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from google.transit import gtfs_realtime_pb2 as gtfs
from hypothesis import strategies as st

from feeds.deliveries import Repeats
from feeds.logs.config import LogSettings
from feeds.logs.reader import read_logs
from feeds.realtime.feed import RealtimeReader
from tests.support.roads import degrees


def poll(time, vehicles=(), updates=(), entities=(), **header):
    entities = [
        *({"vehicle": v} for v in vehicles),
        *({"trip_update": u} for u in updates),
        *entities,
    ]
    return gtfs.FeedMessage(
        header={"gtfs_realtime_version": "2.0", "timestamp": int(time), **header},
        entity=[{"id": str(n), **entity} for n, entity in enumerate(entities)],
    ).SerializeToString()


def bus(trip, time, x=0, name="bus", **fields):
    """`trip` is an id or a whole descriptor."""
    lat, lon = degrees(x)
    return {
        "trip": {"trip_id": trip} if isinstance(trip, str) else trip,
        "vehicle": {"id": name},
        "timestamp": time and int(time),
        "position": {"latitude": lat, "longitude": lon},
        **fields,
    }


def washington_polls(path, interval_s=10):
    """The flattened positions as polls again, each with every bus's latest report."""
    with path.open() as file:
        rows = sorted(csv.DictReader(file), key=lambda row: int(row["vehicle.timestamp"]))
    arriving, latest = defaultdict(list), {}
    for row in rows:
        arriving[-(-int(row["vehicle.timestamp"]) // interval_s) * interval_s].append(row)
    for time, fresh in arriving.items():
        for row in fresh:
            latest[row["vehicle.vehicle.id"]] = gtfs.FeedEntity(id=row["id"], vehicle=_report(row))
        header = {"gtfs_realtime_version": "2.0", "timestamp": time}
        yield time, gtfs.FeedMessage(header=header, entity=latest.values()).SerializeToString()


def _report(row):
    def cells(part, convert, *names):
        found = {name: row[f"vehicle.{part}{name}"] for name in names}
        return {name: convert(cell) for name, cell in found.items() if cell}

    return {
        "trip": cells("trip.", str, "trip_id", "route_id", "start_date", "start_time"),
        "vehicle": cells("vehicle.", str, "id", "label"),
        "position": cells("position.", float, "latitude", "longitude", "speed"),
        **cells("", str, "stop_id"),
        **cells(
            "", lambda c: int(float(c)), "timestamp", "current_stop_sequence", "current_status"
        ),
    }


@st.composite
def damaged(draw, sample):
    """The sample with a few of its bytes changed, cut out or added."""
    data = bytearray(sample)
    scraps = st.binary(max_size=4) | st.sampled_from([b"null", b"-1", b"9e99", b"[]", b'"', b"0"])
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(data)))
        data[start : start + draw(st.sampled_from([0, 1, 1, 1, 4, 30]))] = draw(scraps)
    return bytes(data)


class FeedServer:
    """`answer(request)` returns a body, or a status, headers and body."""

    def __init__(self, answer, tls=None):
        self.requests = requests = []

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"
            disable_nagle_algorithm = True

            def do_GET(self):
                requests.append(self)
                given = answer(self)
                status, headers, body = (200, {}, given) if isinstance(given, bytes) else given
                self.close_connection = True
                with suppress(OSError):
                    self.send_response(status)
                    for name, value in {"Content-Length": len(body), **headers}.items():
                        self.send_header(name, str(value))
                    self.send_header("Connection", "close")
                    self.end_headers()
                    self.wfile.write(body)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls is not None:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self._server.server_port}/feed.pb"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


def logged(path, table, sources=()):
    return read_logs([path], table, LogSettings(), sources)


class RealtimeFeed:
    """A reader behind the filter for repeats, as a source has it."""

    def __init__(self, *given, resuming=False, **named):
        self._reader, self._repeats = RealtimeReader(*given, **named), Repeats(resuming)

    def parse(self, *given, **named):
        return self._repeats.news(self._reader.read(*given, **named))
