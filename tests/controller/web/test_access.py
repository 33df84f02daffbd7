import hmac
import signal

import pytest
from pydantic import ValidationError

from controller.settings.http import HttpSection
from controller.web.access import Access
from controller.web.endpoints import ENDPOINTS
from feeds.errors import InputError
from tests.support.room import DESK, SECRETS, USERS, WALL, control_room

OPEN_TO_ALL = {"/healthz", "/readyz", "/leaderz", "/sign-in", "/api/v1/sign-in", "/api/v1/sign-out"}
DRIVERS_OWN = {"ack", "receipt", "sign-on", "position"}


def ask(room, endpoint, **options):
    path = endpoint.path.format(vehicle="R0", route="R")
    with room.http.stream(endpoint.method, path, json=endpoint.takes and {}, **options) as answer:
        room.http.cookies.clear()
        return answer.status_code


@pytest.mark.parametrize("listen", ["0.0.0.0:8080", "[::]:8080", "192.0.2.1:8080"])
def test_any_address_but_loopback_is_refused_without_users(listen):
    with pytest.raises(InputError, match="needs credentials"):
        Access(HttpSection(listen=listen))


def test_a_short_or_missing_password_is_refused_without_being_shown(monkeypatch):
    settings = HttpSection(users=[{"name": "desk", "password": {"env": "DESK_PASSWORD"}}])
    with pytest.raises(InputError, match="DESK_PASSWORD is missing"):
        Access(settings)
    monkeypatch.setenv("DESK_PASSWORD", "hunter2")
    with pytest.raises(InputError, match=r"^http: password of desk: use at least 12 characters$"):
        Access(settings)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"listen": "8080"}, "an address and a port"),
        ({"listen": "depot.example:80"}, "not an IP address"),
        ({"driver_key": {"env": "KEY"}}, "driver_key needs"),
        ({"users": [{"name": "a", "password": {"env": "A"}}] * 2}, "two users are named a"),
        ({"wording": {"transfer": "From {line}"}}, "this phrase takes {route}"),
    ],
)
def test_bad_settings_name_their_cause(settings, cause):
    with pytest.raises(ValidationError, match=cause):
        HttpSection.model_validate(settings)


def test_only_the_probes_answer_a_stranger(guarded):
    for headers in ({}, {"authorization": "Basic %%%"}, {"authorization": "Bearer x"}):
        statuses = {e.path: ask(guarded, e, headers=headers) for e in ENDPOINTS}
        assert {path for path, status in statuses.items() if status != 401} == OPEN_TO_ALL


def test_each_role_is_refused_just_what_is_not_its_own(guarded):
    def refused(**options):
        return {e.path.split("/")[-1] for e in ENDPOINTS if ask(guarded, e, **options) == 403}

    assert refused(auth=DESK) == DRIVERS_OWN
    assert refused(auth=WALL) == {*DRIVERS_OWN, "actions", "preview", "link"}
    open_to_all = {path.split("/")[-1] for path in OPEN_TO_ALL}
    left = {e.path.split("/")[-1] for e in ENDPOINTS}
    left -= refused(params={"key": guarded.link("R0").split("=")[1]})
    assert left == {*DRIVERS_OWN, "{vehicle}", "display", "stream", "work", *open_to_all}


def test_a_link_can_be_made_by_the_documented_formula(guarded):
    key = hmac.new(SECRETS["DRIVER_KEY"].encode(), b"0:R1", "sha256").hexdigest()[:32]
    assert guarded.link("R1") == f"/driver/R1?key={key}"


def test_an_order_records_who_gave_it(guarded):
    bus = guarded.hold()["vehicle"]
    assert guarded.order("release", DESK, vehicle=bus).json()["by"] == "desk"
    assert guarded.command(bus, action="go")["basis"]["dispatcher"] == "desk"
    assert guarded.order("off", DESK, by="someone else").status_code == 400


@pytest.mark.parametrize("host", ["rebound.example", "127.0.0.1.rebound.example:80", "[", ""])
def test_a_name_that_another_site_points_at_loopback_is_refused(room, host):
    statuses = {e.path: ask(room, e, headers={"host": host}) for e in ENDPOINTS}
    assert {path for path, status in statuses.items() if status == 200} <= OPEN_TO_ALL
    assert statuses["/api/v1/actions"] in (400, 403)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"sec-fetch-site": "same-site"}, 403),
        ({"origin": "http://127.0.0.1:1"}, 403),
        ({"origin": "null"}, 403),
        ({"content-type": "text/plain"}, 415),
    ],
)
def test_an_order_that_another_site_could_have_sent_is_refused(room, headers, status):
    answer = room.http.post("/api/v1/actions", json={"type": "off"}, headers=headers)
    assert answer.status_code == status
    assert room.http.get("/api/v1/overview").json()["mode"] == "live"


def test_reissuing_a_link_cuts_off_the_lost_tablet(tmp_path):
    with control_room(tmp_path, http=USERS) as room:
        lost, kept = room.link("R0"), room.link("R1")
        with room.http.stream("GET", "/api/v1/vehicles/R0/stream?" + lost.split("?")[1]) as stream:
            room.configure(USERS + "reissued_links = { R0 = 1 }\npublic_trip_updates = true")
            room.daemon.process.send_signal(signal.SIGHUP)
            assert stream.read().startswith(b"data: ")
        statuses = [room.http.get(link).status_code for link in (lost, kept, room.link("R0"))]
        assert statuses == [403, 200, 200]
        assert room.http.get("/api/v1/trip-updates.pb").status_code == 200


def test_a_drivers_key_sends_nothing_for_another_vehicle(guarded):
    key = {"key": guarded.link("R1").split("=")[1]}
    about_a_vehicle = [e for e in ENDPOINTS if "{vehicle}" in e.path]
    assert {ask(guarded, e, params=key) for e in about_a_vehicle} == {403}
