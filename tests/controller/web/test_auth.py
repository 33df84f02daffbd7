"""Signing in and out, and the wait after wrong passwords."""

from itertools import islice

import httpx
import pytest

from controller.settings.http import HttpSection
from controller.store.thread import JournalThread, Records
from controller.web import stored
from controller.web.access import Access, HttpError
from controller.web.auth.sessions import LIFE_S, Sessions
from controller.web.auth.throttle import FREE_TRIES, PasswordWaits
from tests.support.room import DESK, USERS, WALL, control_room


def wait_s(throttle, address, now, name="desk"):
    try:
        throttle.check(name, address, now)
    except HttpError as refusal:
        return int(refusal.headers["retry-after"])
    return 0


def test_the_wait_doubles_to_a_limit_and_is_kept_by_name_and_network():
    throttle, waits = PasswordWaits(), []
    for guess in range(12):
        throttle.failed("desk", f"2001:db8::{guess}", bytes([guess]), 0)
        waits.append(wait_s(throttle, "2001:db8::99", 0))
    assert waits == [0, 0, 0, 0, 15, 30, 60, 120, 240, 480, 900, 900]
    assert wait_s(throttle, "2001:db8::1", 900) == wait_s(throttle, "192.0.2.1", 0) == 0
    assert wait_s(throttle, "2001:db8::1", 0, "wall") == 0


def test_one_old_password_sent_again_and_again_shuts_nobody_out():
    throttle = PasswordWaits()
    for _ in range(50):
        throttle.failed("desk", "192.0.2.1", b"old", 0)
    assert wait_s(throttle, "192.0.2.1", 0) == 0


async def test_a_session_survives_a_restart_but_not_its_life_or_a_new_password(
    tmp_path, monkeypatch
):
    def access(password):
        monkeypatch.setenv("PASSWORD", password)
        return Access(HttpSection(users=[{"name": "Zoë", "password": {"env": "PASSWORD"}}]))

    async def restarted():
        await (records := Records(thread, shared=False)).sync()
        return Sessions(records, tmp_path)

    thread, first = JournalThread(tmp_path / "journal.sqlite"), access("the first password")
    records = Records(thread, shared=False)
    token = Sessions(records, tmp_path).begin(first, "Zoë", 0)
    await records.sync()
    sessions = await restarted()
    assert sessions.visitor(first, token, 1).name == "Zoë"
    assert sessions.visitor(first, token, LIFE_S) is None
    assert sessions.visitor(access("the second password"), token, 1) is None

    released = f"{'Zoë'.encode().hex()}.00"
    stored.write(tmp_path / "sessions.msgpack", {first.seal("Zoë", released): 9.0})
    assert (await restarted()).visitor(first, released, 1).name == "Zoë"
    await thread.close()


def test_signing_out_ends_the_token_and_outranks_a_password_that_the_browser_remembers(guarded):
    with httpx.Client(base_url=guarded.url, trust_env=False) as browser:
        browser.post("/api/v1/sign-in", json={"name": DESK[0], "password": DESK[1]})
        copied = dict(browser.cookies)
        assert browser.get("/api/v1/session").json()["name"] == "desk"
        browser.post("/api/v1/sign-out", json={})
        answer = browser.get("/api/v1/session", auth=DESK)
        assert answer.status_code == 401 and "www-authenticate" not in answer.headers
    with httpx.Client(base_url=guarded.url, trust_env=False, cookies=copied) as other:
        assert other.get("/api/v1/session").status_code == 401


@pytest.mark.parametrize("name", [WALL[0], "nobody"])
def test_the_form_and_basic_share_one_count_and_the_right_password_waits_too(guarded, name):
    for guess in range(FREE_TRIES):
        assert guarded.http.get("/api/v1/session", auth=(name, str(guess))).status_code == 401
    answer = guarded.http.post("/api/v1/sign-in", json={"name": name, "password": WALL[1]})
    assert (answer.status_code, answer.json()["reason"]) == (429, "throttled")
    assert guarded.http.get("/api/v1/session", auth=DESK).status_code == 200


@pytest.mark.parametrize(("proxy", "neighbour"), [("127.0.0.0/8", 200), ("127.0.0.2", 429)])
def test_behind_a_trusted_proxy_one_clients_guesses_shut_nobody_else_out(
    tmp_path, proxy, neighbour
):
    with control_room(tmp_path, http=f'trusted_proxies = ["{proxy}"]\n{USERS}') as room:

        def status(client, password):
            headers = {"x-forwarded-for": client}
            return room.http.get("/", auth=(DESK[0], password), headers=headers).status_code

        for guess in range(FREE_TRIES):
            # Whatever the client claims comes before what the proxy adds.
            assert status(f"192.0.2.{guess}, ::ffff:198.51.100.1", str(guess)) == 401
        assert status("198.51.100.1", DESK[1]) == 429
        assert status("::ffff:198.51.100.2", DESK[1]) == status("no:address", DESK[1]) == neighbour


@pytest.mark.parametrize("by", ["form", "basic"])
def test_a_driver_display_stops_streaming_when_its_dispatcher_signs_out(guarded, by):
    auth = DESK if by == "basic" else None
    with httpx.Client(base_url=guarded.url, trust_env=False, auth=auth) as browser:
        if by == "form":
            browser.post("/api/v1/sign-in", json={"name": DESK[0], "password": DESK[1]})
        with browser.stream("GET", "/api/v1/vehicles/7/stream") as stream:
            lines = filter(None, stream.iter_lines())
            assert next(lines).startswith("data: ")
            browser.post("/api/v1/sign-out", json={})
            assert len(list(islice(lines, 5))) < 5
        assert browser.get("/api/v1/vehicles/7/stream").status_code == 401
