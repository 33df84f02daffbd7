import json

import jsonschema
import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage

from deploy.loopback.servers import until


def test_answers_fit_the_openapi_description(room):
    held = room.hold()
    described = room.http.get("/api/v1/openapi.json").json()
    room.order("message", vehicle=held["vehicle"], text="Call in")
    shown = room.http.get(f"/api/v1/vehicles/{held['vehicle']}/display").json()
    bodies = {
        "order": {"type": "resume"},
        "preview": {"type": "off"},
        "answer": {"command": held["id"]},
        "receipt": {"message": shown["message"]["id"]},
        "sign_on": {"trip": held["trip"]},
        "position": {"lat": 45, "lon": -70},
    }
    checked = 0
    for path, operations in described["paths"].items():
        ((method, operation),) = operations.items()
        if path.startswith("/api/v1/sign-"):
            continue
        ((media_type, content),) = operation["responses"]["200"]["content"].items()
        address = path.format(vehicle=held["vehicle"], route="R")
        with room.http.stream(method, address, json=bodies.get(operation["operationId"])) as answer:
            assert answer.status_code == 200
            assert answer.headers["content-type"].startswith(media_type)
            if "schema" in content:
                value = json.loads(next(answer.iter_lines()).removeprefix("data: "))
                jsonschema.validate(
                    value, content["schema"] | {"components": described["components"]}
                )
                checked += 1
    assert checked >= 20


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b'{"type": "off", "rout": "R"}', "unknown field `rout`"),
        (b'{"type": "off", "vehicle": "R0"}', "unknown field `vehicle`"),
        (b'{"type": "off", "route": ""}', "length >= 1 - at `$.route`"),
        (b'{"type": "hold", "vehicle": "R0"}', "missing required field `seconds`"),
        (b'{"type": "hold", "vehicle": "R0", "seconds": -5}', "seconds"),
        (b'{"type": "off", "route": "\xff"}', "UTF-8"),
        (b'{"type": "read", "vehicle": "R0", "id": "x"}', "Invalid value 'read'"),
        (b'{"type": "pause"}', "Invalid value 'pause'"),
        (b'{"type": "close", "stops": ["B"]}', "close needs seconds or ends_at"),
        (b'{"type": "cancel", "route": "R"}', "needs seconds or ends_at"),
        (b'{"type": "cancel", "trip": "R0", "days": ["mon"]}', "needs seconds or ends_at"),
        (b'{"type": "note", "text": " "}', "text is empty"),
        (b'{"type": "turn_short", "trip": "R0"}', "needs stop"),
        (b'{"type": "message", "vehicle": "R0", "text": "%s"}' % (b"x" * 161), "length <= 160"),
        (b"[" * 3000, "Expected `object`"),
        (b" " * 5000, "at most 4096 bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistaken_order_is_refused_and_changes_nothing(room, body, cause):
    headers = {"content-type": "application/json"}
    answer = room.http.post("/api/v1/actions", content=body, headers=headers)
    assert answer.is_client_error and cause in answer.json()["text"]
    assert room.http.get("/api/v1/overview").json()["mode"] == "live"


@pytest.mark.parametrize(
    ("kind", "fields", "text"),
    [
        ("release", {"vehicle": "idle"}, "That bus is not holding any more."),
        ("release", {"vehicle": "R0", "command": "old"}, "That hold has already ended."),
        ("hold", {"vehicle": "idle", "seconds": 30}, "That bus has not reported on any trip."),
        ("off", {"route": "X"}, "No such route is controlled here."),
        ("cancel", {"trip": "X"}, "That trip is not in the timetable."),
        ("restore", {"trip": "R19"}, "That trip is not cancelled."),
        ("assign", {"vehicle": "7", "block": "X"}, "That block is not in the timetable."),
        ("take", {"id": "X"}, "That alert has ended, or somebody has taken it."),
    ],
)
def test_the_engines_refusals_come_in_plain_words(room, kind, fields, text):
    answer = room.order(kind, **fields)
    assert (answer.status_code, answer.json()["text"]) == (409, text)


def test_a_repeated_answer_does_no_harm_and_one_to_old_advice_is_refused(room):
    held = room.hold()
    path = f"/api/v1/vehicles/{held['vehicle']}/ack"
    for _ in range(2):
        assert room.http.post(path, json={"command": held["id"]}).json()["advice"]["acknowledged"]
    assert room.http.post(path, json={"command": "old", "cannot_hold": True}).status_code == 409
    assert "duplicate" not in room.http.get("/api/v1/health").json()["rejected"]


def test_trip_updates_include_a_held_bus(room):
    trip = room.hold()["trip"]

    def trips():
        feed = FeedMessage.FromString(room.http.get("/api/v1/trip-updates.pb").content)
        return [entity.trip_update.trip.trip_id for entity in feed.entity]

    assert until(lambda: trip in trips())


@pytest.mark.parametrize("name", ["trip-updates", "vehicle-positions", "service-alerts"])
def test_the_riders_feeds_answer_conditional_requests(room, name):
    def get(**headers):
        named = {key.replace("_", "-"): value for key, value in headers.items()}
        return room.http.get(f"/api/v1/{name}.pb", headers=named)

    def unchanged(asked, given):
        answer = get(**{asked: get().headers[given]})
        return (answer.status_code, answer.content) == (304, b"")

    before, dated = get().headers["etag"], get().headers["last-modified"]
    until(lambda: unchanged("if_none_match", "etag"))
    until(lambda: unchanged("if_modified_since", "last-modified"))
    for date in ("Mon, 01 Jan 2001 00:00:00 GMT", "lately"):
        assert get(if_modified_since=date).status_code == 200

    room.hold()
    closure = room.order("close", stops=["C"], seconds=7200).json()
    assert until(lambda: FeedMessage.FromString(get(if_none_match=before).content).entity)
    assert get(if_modified_since=dated).status_code == 200
    assert room.order("undo", id=closure["id"]).is_success


@pytest.mark.parametrize("path", ["/api/v1/routes/X", "/driver/", "/static/%2e%2e/app.py", "/docs"])
def test_what_is_not_there_is_not_found(room, path):
    assert room.http.get(path).status_code == 404


def test_one_tablet_cannot_fill_the_journal(room):
    def status(vehicle):
        path = f"/api/v1/vehicles/{vehicle}/position"
        return room.http.post(path, json={"lat": 45, "lon": -70}).status_code

    assert until(lambda: status("flooding") == 429)
    assert status("another") == 200
