"""A layover, double taps and requests that fail, in the cab's Chromium."""

import signal

import pytest
from playwright.sync_api import expect

from tests.support.depot import CLOCK
from tests.support.roads import degrees
from tests.support.room import TONES, USERS, control_room, double_tap, lose_first_answer
from tests.support.town import Town

CAB = {"width": 800, "height": 480, "has_touch": True, "before": TONES}
HOLD, GO, READY, CHANGE = [660, 440], [660, 880], [880], [440, 660, 440]


def cab_of(visit, room, bus):
    cab = visit(f"{room.url}/driver/{bus}", **CAB)
    expect(cab.locator("body")).not_to_have_attribute("data-state", "lost")
    cab.get_by_role("heading").click()
    expect(cab.get_by_text("Touch for sound")).to_be_hidden()
    return cab


def sounds(cab, *tunes):
    """Waits for these, and then forgets them."""
    notes = [note for tune in tunes for note in tune]
    cab.wait_for_function("(count) => tones.length >= count", arg=len(notes))
    assert cab.evaluate("tones.splice(0)") == notes


def test_a_bus_goes_through_a_layover_to_the_prompt_and_the_alert(tmp_path, visit):
    with control_room(tmp_path, Town, http='[clock]\nsource = "feed"') as town:
        due_at = town.began + 480

        def wind_to(from_due_s):
            town.mqtt.publish(CLOCK, {"type": "clock", "time": due_at + from_due_s})

        wind_to(-300)
        cab, console = cab_of(visit, town, "later"), visit(f"{town.url}/#route=1")
        town.tell("later", "arrival", stop="A", time=due_at - 300)
        expect(cab.locator("#reason")).to_have_text("Layover")
        expect(console.locator(".terminals p", has_text="Bus later")).to_contain_text("In")
        expect(cab.locator("#warning")).to_be_hidden()
        wind_to(-60)
        expect(cab.locator("#warning")).to_have_text("Get ready to leave")
        wind_to(0)
        expect(cab.locator("#reason")).to_have_text("Time to leave")
        sounds(cab, HOLD, READY, GO)
        assert "overdue" not in town.http.get("/api/v1/alerts").text
        # Another bus reports, as a feed that has fallen silent brings no reminders.
        town.tell("early", "departure", stop="B", time=due_at + 170)
        wind_to(180)
        expect(console.locator("#alerts")).to_contain_text("3 min overdue leaving Harbour")
        expect(console.locator(".terminals")).to_contain_text("In, overdue")
        expect(cab.locator("#reason")).to_have_text("Time to leave")
        sounds(cab, GO)
        town.tell("later", "departure", stop="A", time=due_at + 180)
        expect(cab.get_by_text("Next: Library")).to_be_visible()
        expect(console.locator("#alerts")).not_to_contain_text("Overdue")


def test_a_longer_hold_and_a_short_turn_sound_and_a_cancellation_is_no_go(room, visit):
    bus = room.new_bus("S")
    cab = cab_of(visit, room, bus)
    room.hold(bus)
    sounds(cab, HOLD)
    for kind, fields, tune in [
        ("extend", {"vehicle": bus, "seconds": 60}, HOLD),
        ("turn_short", {"trip": bus, "stop": "C"}, CHANGE),
    ]:
        cab.get_by_role("button", name="OK").tap()
        expect(cab.get_by_role("button", name="Confirmed")).to_be_visible()
        assert room.order(kind, **fields).is_success
        expect(cab.get_by_role("button", name="OK")).to_be_enabled()
        sounds(cab, tune)
    room.order("cancel", trip=bus)
    expect(cab.get_by_role("heading")).to_have_text("Trip cancelled")
    sounds(cab, CHANGE)


def test_each_button_acts_once_on_a_double_tap_though_its_answer_is_lost(room, visit):
    bus = room.hold()["vehicle"]
    for text in ("First", "Second"):
        room.order("message", vehicle=bus, text=text)
    cab = cab_of(visit, room, bus)

    def tap(name, path):
        with lose_first_answer(cab, path) as sent:
            double_tap(cab.get_by_role("button", name=name))
        assert sent[0].post_data == sent[1].post_data

    tap("Got it", "receipt")
    expect(cab.locator("#message-text")).to_have_text("Second")
    assert room.http.get(f"/api/v1/vehicles/{bus}/display").json()["unread"] == 1
    tap("Got it", "receipt")
    tap("OK", "ack")
    tap("Cannot hold", "ack")
    tap("Bus is full", "ack")
    alerts = room.http.get("/api/v1/alerts").json()["alerts"]
    assert [a["text"][-11:] for a in alerts if a["vehicle"] == bus] == ["Bus is full"]


def test_a_double_tap_signs_on_to_nothing_unmeant_and_a_failure_is_said(room, visit):
    cab = cab_of(visit, room, "spare")
    double_tap(cab.locator("#position"))
    expect(cab.locator("#position")).to_have_attribute("aria-pressed", "true")
    double_tap(cab.locator("#sign-on"))
    expect(cab.locator(".choice").first).to_be_visible()
    assert room.http.get("/api/v1/vehicles/spare/display").json()["signed_on"] is None
    chosen = cab.locator(".choice b").last.inner_text()
    for button, after in [(".choice >> nth=-1", f"Sign on: {chosen}"), ("#sign-off", "Sign on")]:
        with lose_first_answer(cab, "sign-on"):
            double_tap(cab.locator(button))
            expect(cab.locator("#work-said")).to_have_text("Not sent. Try again")
            double_tap(cab.locator(button))
        expect(cab.locator("#work")).to_be_hidden()
        expect(cab.locator("#sign-on")).to_have_text(after)
        cab.locator("#sign-on").tap()


def test_cannot_hold_shows_at_once_while_the_daemon_is_frozen_and_is_not_lost(room, visit):
    bus = room.hold()["vehicle"]
    cab = cab_of(visit, room, bus)
    cab.route("**/ack", lambda route: route.abort())
    room.daemon.process.send_signal(signal.SIGSTOP)
    try:
        cab.get_by_role("button", name="Cannot hold").press("Enter")
        assert cab.get_by_role("heading").inner_text() != "HOLD"
        expect(cab.get_by_text("Not sent yet")).to_be_visible()
    finally:
        room.daemon.process.send_signal(signal.SIGCONT)
    cab.unroute("**/ack")
    expect(cab.get_by_text("Dispatch told")).to_be_visible()
    assert room.command(bus, action="go")["basis"]["declined"]


@pytest.mark.parametrize(("metres", "shown"), [(40, False), (1, True)])
def test_a_phone_that_gives_no_speed_shows_a_message_only_when_it_stands(room, metres, shown):
    bus = f"phone-{metres}"
    room.order("message", vehicle=bus, text="Call in")
    now = room.http.get("/api/v1/session").json()["now"]
    for step in range(5):
        lat, lon = degrees(metres * step)
        fix = {"lat": lat, "lon": lon, "time": now - 12 + 3 * step}
        room.http.post(f"/api/v1/vehicles/{bus}/position", json=fix)
    assert bool(room.http.get(f"/api/v1/vehicles/{bus}/display").json()["message"]) is shown
    assert "not signed on" in room.http.get(f"/api/v1/vehicles/{bus}/detail").json()["matched"]
    assert room.http.get("/api/v1/search", params={"q": bus}).json()["found"][0]["name"] == bus


def test_a_link_that_is_withdrawn_says_so_in_the_drivers_language(tmp_path, visit):
    with control_room(tmp_path, http=USERS) as room:
        cab = visit(room.url + room.link("7"), locale="de")
        expect(cab.get_by_role("heading")).to_have_text("Keine Anweisung")
        room.configure(f'reissued_links = {{ "7" = 1 }}\n{USERS}')
        room.daemon.process.send_signal(signal.SIGHUP)
        expect(cab.get_by_role("heading")).to_have_text("Dieser Link gilt nicht mehr")
        assert cab.reload().status == 403
        expect(cab.get_by_role("heading")).to_have_text("Dieser Link gilt nicht mehr")
