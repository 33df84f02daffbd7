"""The driver display in Chromium."""

import signal
import time
from datetime import datetime

import pytest
from playwright.sync_api import expect

from deploy.loopback.servers import until
from tests.support.room import LONG_HOLD_S, TONES, control_room

# Notes each thing shown, and when, so that no test depends on looking at the right moment.
WATCH = """
window.shown = [];
const request = WakeLock.prototype.request;
WakeLock.prototype.request = function (kind) { window.awake = kind; return request.call(this, kind); };
new MutationObserver(() => {
  const text = ["headline", "countdown"].map((id) => document.getElementById(id)?.textContent);
  const line = text.join(" ").trim();
  if (line && line !== shown.at(-1)?.[0]) shown.push([line, performance.timeOrigin + performance.now()]);
}).observe(document, { subtree: true, childList: true });
"""  # noqa: E501
WRONG_DATE = """
const Real = Date;
Date = class extends Real {
  constructor(...given) { super(...(given.length ? given : [Date.now()])); }
  static now() { return Real.now() + %d * 1000; }
};
"""
# Without this, a bus that is not holding is taken to move off soon after it arrives.
STANDING = """
const coords = { latitude: 45, longitude: -70, accuracy: 5, speed: 0 };
navigator.geolocation.getCurrentPosition = (found) => found({ coords });
"""


def display(visit, room, vehicle, before=""):
    page = visit(
        f"{room.url}/driver/{vehicle}", before=TONES + WATCH + before, width=390, height=800
    )
    expect(page.locator("body")).not_to_have_attribute("data-state", "lost")
    return page


def says(page, headline):
    expect(page.get_by_role("heading")).to_have_text(headline)


def unix(stamp):
    return datetime.fromisoformat(stamp).timestamp()


def seconds_in(line):
    minutes, seconds = map(int, line.removeprefix("HOLD ").split(":"))
    return 60 * minutes + seconds


def resize(page, width, height):
    """Returns once the page has had its "resize" event, which comes before a frame."""
    page.set_viewport_size({"width": width, "height": height})
    until(lambda: page.evaluate("[innerWidth, innerHeight]") == [width, height])
    page.evaluate("new Promise(requestAnimationFrame)")


def test_an_mqtt_arrival_becomes_a_countdown_then_go_each_with_a_sound_then_the_bar(room, visit):
    bus = room.new_bus("S")
    page = display(visit, room, bus)
    says(page, "No advice")
    assert page.evaluate("awake") == "screen"
    page.get_by_role("heading").click()
    expect(page.get_by_text("Touch for sound")).to_be_hidden()
    room.hold(bus)
    says(page, "HOLD")
    assert room.order("hold", vehicle=bus, seconds=3).is_success
    command = room.command(bus, action="hold", reason="dispatcher")
    says(page, "GO")
    shown = dict(page.evaluate("shown"))
    counted = [seconds_in(line) for line in shown if line.startswith("HOLD")]
    assert counted == sorted(counted, reverse=True) and counted[0] <= LONG_HOLD_S
    assert shown["GO"] / 1000 >= unix(command["depart_at"]) - 0.1
    assert page.evaluate("tones") == [660, 440, 660, 880]
    room.report(bus, "departure")
    expect(page.get_by_role("heading")).to_contain_text("min early")
    expect(page.get_by_text("Next: C")).to_be_visible()


@pytest.mark.parametrize("wrong_s", [-300, 300])
def test_a_tablet_whose_clock_is_five_minutes_wrong_counts_rightly(room, visit, wrong_s):
    command = room.hold()
    page = display(visit, room, command["vehicle"], WRONG_DATE % wrong_s)
    assert page.evaluate("Date.now()") / 1000 - time.time() == pytest.approx(wrong_s, abs=30)
    says(page, "HOLD")
    line, shown_ms = page.evaluate("shown.at(-1)")
    left_s = unix(command["depart_at"]) - shown_ms / 1000
    assert seconds_in(line) == pytest.approx(left_s, abs=10)
    assert 0 < left_s <= LONG_HOLD_S


def test_a_driver_acknowledges_and_then_cannot_hold(room, visit):
    bus = room.hold()["vehicle"]
    page = display(visit, room, bus)
    page.get_by_role("button", name="OK").click()
    expect(page.get_by_role("button", name="Confirmed")).to_be_disabled()
    page.get_by_role("button", name="Cannot hold").click()
    says(page, "GO")
    assert room.command(bus, action="go")["basis"]["declined"]


def assert_readable(page, *parts):
    for width, height in [(800, 480), (360, 640), (740, 360)]:
        resize(page, width, height)
        for part in map(page.locator, parts):
            expect(part).to_be_in_viewport(ratio=0.99)
            assert part.evaluate("part => part.scrollWidth <= part.clientWidth")
            assert part.evaluate("part => parseFloat(getComputedStyle(part).fontSize)") >= 15


@pytest.mark.parametrize("locale", ["de", "fr"])
def test_a_long_message_leaves_the_advice_readable_and_comes_before_the_reasons(
    room, visit, locale
):
    bus = room.hold()["vehicle"]
    page = visit(f"{room.url}/driver/{bus}", before=STANDING, locale=locale)
    with page.expect_response("**/position"):
        page.locator("#position").click()
    room.order("message", vehicle=bus, text="Umleitung über die Ersatzhaltestelle am Markt. " * 3)
    assert_readable(page, "#read", "#headline", "#reason", "#place", "#decline")
    page.locator("#decline").click()
    expect(page.locator("body")).to_have_attribute("data-state", "go")
    expect(page.locator("#why")).to_be_hidden()
    page.locator("#read").click()
    assert_readable(page, "#why", "#headline", "#reason", "#place")


def test_a_shadow_hold_is_never_shown(room, visit):
    bus = room.new_bus()
    page = display(visit, room, bus)
    room.order("shadow", route="R")
    try:
        room.report(bus)
        expect(page.locator("#route")).to_have_text("R")
        holds = room.http.get("/api/v1/routes/R").json()["holds"]
        assert [hold["driver"] for hold in holds if hold["vehicle"] == bus] == ["not_told"]
        assert "driver is not told" in room.order("hold", vehicle=bus, seconds=60).json()["text"]
        assert {line for line, _ in page.evaluate("shown")} == {"No connection", "No advice"}
    finally:
        room.order("resume", route="R")


def test_a_daemon_that_dies_mid_hold_leaves_no_countdown_and_the_page_comes_back(tmp_path, visit):
    with control_room(tmp_path) as room:
        page = display(visit, room, room.hold()["vehicle"])
        console = visit(f"{room.url}/")
        says(page, "HOLD")
        expect(console.get_by_role("button", name="Release")).to_be_enabled()
        room.daemon.kill()
        says(page, "No connection")
        expect(page.get_by_role("timer")).to_be_hidden()
        expect(console.get_by_text("No contact with bushold")).to_be_visible()
        expect(console.get_by_role("button", name="Release")).to_be_disabled()
        expect(console.locator("#alerts")).to_contain_text("See the warning at the top")
        room.daemon.start().wait_ready()
        says(page, "HOLD")
        expect(console.get_by_role("button", name="Release")).to_be_enabled()


def test_a_link_that_only_falls_silent_is_noticed_too(room, visit):
    page = display(visit, room, room.hold()["vehicle"])
    says(page, "HOLD")
    room.daemon.process.send_signal(signal.SIGSTOP)
    try:
        says(page, "No connection")
    finally:
        room.daemon.process.send_signal(signal.SIGCONT)
    says(page, "HOLD")


def test_expired_advice_goes(tmp_path, visit):
    with control_room(tmp_path, http="[limits]\nexpiry_s = 1") as room:
        bus = room.hold()["vehicle"]
        page = display(visit, room, bus)
        says(page, "HOLD")
        room.order("release", vehicle=bus)
        expect(page.get_by_role("heading")).to_contain_text("min early")


def test_an_agencys_wording_replaces_ours(tmp_path, visit):
    wording = """
        [http.wording]\nlanguage = "de"\nhold = "BITTE WARTEN"\ngo = "<b>LOS"
        timetable = "Zu früh"\nearly = "{minutes} Min. zu früh"
        """
    with control_room(tmp_path, http=wording) as room:
        bus = room.hold()["vehicle"]
        page = display(visit, room, bus)
        says(page, "BITTE WARTEN")
        expect(page.get_by_text("Zu früh")).to_be_visible()
        expect(page.locator("html")).to_have_attribute("lang", "de")
        expect(page.get_by_role("button", name="Kann nicht warten")).to_be_visible()
        for width, height in [(390, 800), (800, 480), (320, 480)]:
            resize(page, width, height)
            for part in ("#headline", "#countdown", "#reason", "#place", "#decline"):
                expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
            assert page.evaluate("document.documentElement.scrollWidth") == width
        room.order("release", vehicle=bus)
        says(page, "<b>LOS")
        room.report(bus, "departure")
        expect(page.get_by_role("heading")).to_contain_text("Min. zu früh")
