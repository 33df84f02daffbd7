"""Each refusal of access, as Chromium meets it."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from tests.support.room import DESK, WALL

POST = """([path, body]) => fetch(path, {
    method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body),
}).then((response) => response.status)"""
GET = "(path) => fetch(path).then((response) => response.status)"
OFF = ["/api/v1/actions", {"type": "off"}]


def mode(room):
    return room.http.get("/api/v1/routes/R", auth=DESK).json()["route"]["mode"]


@pytest.fixture(scope="module")
def other_site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    (folder / "index.html").write_text(
        '<form method="post" enctype="text/plain">'
        """<input name='{"type":"off"}'></form><iframe></iframe>"""
    )
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.mark.parametrize("login", [("desk", "not the password"), ("nobody", DESK[1])])
def test_a_stranger_sees_neither_page(guarded, visit, login):
    for path in ("/", "/driver/R0"):
        page = visit(guarded.url + path, login=login)
        assert page.status == 401
        expect(page.get_by_role("heading")).to_have_text("No access")


def test_a_viewer_watches_but_can_neither_order_nor_answer(guarded, visit):
    held = guarded.hold()
    bus = held["vehicle"]
    console = visit(f"{guarded.url}/", login=WALL)
    expect(console.locator("#holds")).to_contain_text(bus)
    expect(console.get_by_role("button", name="Release")).to_have_count(0)
    assert console.evaluate(POST, OFF) == 403
    assert console.evaluate(GET, f"/api/v1/vehicles/{bus}/link") == 403
    driver = visit(f"{guarded.url}/driver/{bus}", login=WALL)
    expect(driver.get_by_role("heading")).to_have_text("HOLD")
    expect(driver.get_by_role("button", name="Cannot hold")).to_be_hidden()
    assert driver.evaluate(POST, [f"/api/v1/vehicles/{bus}/ack", {"command": held["id"]}]) == 403


def test_a_drivers_link_opens_that_vehicle_and_nothing_else(guarded, visit):
    bus, other = guarded.hold()["vehicle"], guarded.hold()
    console = visit(f"{guarded.url}/#route=R", login=DESK)
    console.get_by_role("button", name=f"Manage bus {bus}").click()
    console.get_by_role("button", name="Link for the driver display").click()
    link = console.locator("code").inner_text()
    page, key = visit(link), link[link.index("?") :]
    page.get_by_role("button", name="OK").click()
    expect(console.locator("#holds")).to_contain_text("Confirmed")
    elsewhere = f"/api/v1/vehicles/{other['vehicle']}"
    for path in ("/api/v1/overview", "/metrics", f"{elsewhere}/display", f"{elsewhere}/stream"):
        assert page.evaluate(GET, path + key) == 403
    assert page.evaluate(GET, f"/api/v1/vehicles/{bus}/link{key}") == 403
    assert page.evaluate(POST, [f"{elsewhere}/ack{key}", {"command": other["id"]}]) == 403
    assert page.evaluate(POST, [OFF[0] + key, OFF[1]]) == 403
    for path in (f"/{key}", f"/driver/{other['vehicle']}{key}", f"/driver/{bus}?key=wrong"):
        assert page.goto(guarded.url + path).status == 403
        said = "This link has ended" if "driver" in path else "This link does not open that page."
        expect(page.get_by_text(said)).to_be_visible()


@pytest.mark.parametrize("which", ["room", "guarded"])
def test_another_sites_page_cannot_act_even_for_a_signed_in_dispatcher(
    request, visit, other_site, which
):
    room = request.getfixturevalue(which)
    page = visit(f"{room.url}/", login=DESK)
    page.goto(other_site)
    actions = room.url + OFF[0]
    with pytest.raises(Exception, match="Failed to fetch"):
        page.evaluate(POST, [actions, OFF[1]])
    page.evaluate(
        """(url) => fetch(url, {
            method: "POST", mode: "no-cors", credentials: "include", body: '{"type":"off"}',
        }).catch(() => null)""",
        actions,
    )
    with page.expect_console_message(lambda message: "frame-ancestors" in message.text):
        page.evaluate("(url) => document.querySelector('iframe').src = url", room.url)
    with page.expect_response(actions) as answer:
        page.evaluate(
            "(url) => { document.forms[0].action = url; document.forms[0].submit() }", actions
        )
    assert answer.value.status in (401, 403)
    assert mode(room) == "live"
