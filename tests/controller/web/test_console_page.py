"""The console in Chromium."""

import re
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from urllib.parse import quote

from playwright.sync_api import expect

from deploy.loopback.servers import DaemonProcess
from tests.support.depot import Depot, command_of
from tests.support.room import MARKUP, control_room, notice


def test_a_release_reaches_both_the_drivers_page_and_the_mqtt_topic(room, visit):
    held = room.hold()
    bus = held["vehicle"]
    driver, console = visit(f"{room.url}/driver/{bus}"), visit(f"{room.url}/")
    expect(driver.get_by_role("heading")).to_have_text("HOLD")
    console.get_by_role("button", name=f"Release bus {bus}").click()
    expect(driver.get_by_role("heading")).to_have_text("GO")
    released = room.command(bus, action="go")
    assert (released["id"], released["reason"]) == (held["id"], "dispatcher")
    assert released["revision"] > held["revision"]
    console.get_by_role("button", name="Orders").click()
    expect(console.locator("#boards")).to_contain_text(f"Released bus {bus}")


def test_a_hold_is_extended_from_the_console(room, visit):
    held = room.hold()
    console = visit(f"{room.url}/")
    console.get_by_role("button", name=f"Extend the hold of bus {held['vehicle']}").click()
    assert room.command(held["vehicle"], reason="dispatcher")["hold_s"] == held["hold_s"] + 60
    expect(console.locator("#holds")).to_contain_text("Ordered by local.")


def test_a_running_bus_is_ordered_to_hold_and_its_trip_cancelled_and_restored(room, visit):
    bus = room.new_bus("S")
    room.report(bus, "departure")
    console = visit(f"{room.url}/#route=S")
    console.get_by_role("button", name=f"Manage bus {bus}").click()
    link = console.get_by_role("link", name="Open its driver display")
    expect(link).to_have_attribute("href", f"/driver/{bus}")
    console.get_by_role("dialog").get_by_role("button", name="2 min").click()
    expect(console.get_by_text("To hold 2 min", exact=True).first).to_be_visible()
    console.get_by_role("button", name=f"Manage bus {bus}").click()
    console.get_by_role("dialog").get_by_role("button", name="Cancel trip").click()
    console.get_by_role("button", name="Cancel the trip").click()
    console.get_by_text("1 cancelled").click()
    console.get_by_role("button", name="Restore").click()
    notice(console, f"Restored trip {bus}, the ")


def test_in_a_trial_shadow_overrides_it_and_on_hands_the_routes_back(tmp_path, visit):
    trial = f"[trial]\nstart = {datetime.now(UTC).date() - timedelta(3)}\ndays = 14"
    with DaemonProcess(Depot(tmp_path, control='mode = "shadow"', rest=trial).config) as daemon:
        assert daemon.wait_ready().order(type="live", route="R") == 200
        console = visit(daemon.url)
        expect(console.locator("#banners")).to_contain_text("Trial, day")
        switch = console.get_by_role("group", name="Control of all routes")
        switch.get_by_role("button", name="Shadow").click()
        expect(console.get_by_role("dialog")).to_contain_text("This overrides the trial")
        console.get_by_role("button", name="Switch", exact=True).click()
        expect(console.locator("#banners")).to_contain_text("On now: 0 of 2")
        expect(console.locator("#banners")).to_contain_text("Shadow mode")
        switch.get_by_role("button", name="On").click()
        expect(console.get_by_role("dialog")).to_contain_text("Switched to On: route R")


def test_switching_all_control_off_says_what_it_will_do_and_is_silent(room, visit):
    bus = room.hold()["vehicle"]
    room.order("shadow", route="S")
    console = visit(f"{room.url}/")
    switch = console.get_by_role("group", name="Control of all routes")
    switch.get_by_role("button", name="Off").click()
    expect(console.get_by_role("dialog")).to_contain_text("Switched to Off: route R, S.")
    console.get_by_role("button", name="Back").click()
    assert room.http.get("/api/v1/overview").json()["mode"] == "mixed"
    for mode in ("Off", "On"):
        switch.get_by_role("button", name=mode).click()
        console.get_by_role("button", name="Switch").click()
        notice(console, "^Switched off" if mode == "Off" else "^Returned each route")
        expect(console.locator("#banners").get_by_text("Control is off")).to_be_visible(
            visible=mode == "Off"
        )
    assert room.http.get("/api/v1/routes/S").json()["route"]["mode"] == "shadow"
    room.order("resume", route="S")
    room.mqtt.wait(command_of(bus), lambda command: command is None)
    assert [said and said["action"] for said in room.mqtt.bodies(command_of(bus))] == ["hold", None]


def test_no_card_moves_under_a_still_pointer(room, visit):
    first, second, third = (room.hold()["vehicle"] for _ in range(3))
    console = visit(f"{room.url}/", width=1920, height=1080)
    release = console.get_by_role("button", name=f"Release bus {second}")
    release.hover()
    place = release.bounding_box()
    for bus in (first, second):
        room.order("release", vehicle=bus)
    expect(console.locator("#holds article[inert]")).to_have_count(2)
    assert console.locator(f'[aria-label="Release bus {second}"]').bounding_box() == place
    console.mouse.down()
    console.mouse.up()
    console.mouse.move(0, 0)
    expect(console.locator("#holds article[inert]")).to_have_count(0)
    expect(console.get_by_role("button", name=f"Release bus {third}")).to_be_visible()
    assert [said["action"] for said in room.mqtt.bodies(command_of(third))] == ["hold"]


def test_a_touch_on_a_card_that_has_just_moved_gives_no_order(room, visit):
    first, second = (room.hold()["vehicle"] for _ in range(2))
    stopwatch = "window.elapsed = 0; performance.now = () => elapsed"
    console = visit(f"{room.url}/", before=stopwatch, has_touch=True)
    release = console.get_by_role("button", name=f"Release bus {second}")
    expect(release).to_be_visible()
    room.order("release", vehicle=first)
    expect(console.get_by_role("button", name=f"Release bus {first}")).to_have_count(0)
    release.tap()
    notice(console, "nothing was done")
    console.evaluate("elapsed = 1000")
    release.tap()
    notice(console, f"^Released bus {second}$")


def test_an_order_is_given_though_the_next_question_opens_within_the_frame(room, visit):
    bus = room.hold()["vehicle"]
    console = visit(f"{room.url}/#route=R")
    console.get_by_role("button", name=f"Manage bus {bus}").click()
    console.get_by_role("button", name="Take out of control").click()
    console.get_by_role("button", name="Take it out").evaluate(
        "button => { button.click(); document.querySelector('#routes button').click() }"
    )
    notice(console, f"Took bus {bus} out of control")
    expect(console.get_by_role("dialog")).to_contain_text("My routes")


def test_a_refused_order_is_explained(room, visit):
    bus = room.hold()["vehicle"]
    assert room.order("extend", vehicle=bus, seconds=590).is_success
    console = visit(f"{room.url}/")
    console.get_by_role("button", name=f"Extend the hold of bus {bus}").click()
    notice(console, r"^A bus can be held for at most 15 min in all\.$")


def test_it_fits_a_phone(room, visit):
    room.hold()
    console = visit(f"{room.url}/", width=360, height=740)
    expect(console.locator(".strip")).to_be_visible()
    assert console.evaluate("document.documentElement.scrollWidth") == 360


def test_markup_in_names_stays_text(tmp_path, visit):
    vehicle = "\"'><img src=x>&amp;"
    with control_room(tmp_path, names=MARKUP, http=f'notice = "{MARKUP}"') as room:
        room.hold(vehicle, trip=room.new_bus())
        driver, console = (
            visit(f"{room.url}/driver/{quote(vehicle)}"),
            visit(f"{room.url}/#route=R"),
        )
        expect(driver.locator("#place")).to_have_text(f"B{MARKUP}")
        expect(driver.locator("header")).to_contain_text(vehicle)
        expect(console.locator("#holds")).to_contain_text(f"{vehicle} at B{MARKUP}")
        for part in ("#routes", "#route", "#banners"):
            expect(console.locator(part)).to_contain_text(MARKUP)
        console.get_by_role("button", name="Manage").click()
        console.get_by_role("dialog").get_by_role("button", name="Release").click()
        notice(console, f"^Released bus {vehicle}$")
        for kind, fields in [("note", {}), ("message", {"vehicle": "parked"})]:
            room.order(kind, text=f"{kind} {MARKUP}", **fields)
            console.get_by_role("button", name="Handover").click()
            expect(console.locator("#boards")).to_contain_text(f"{kind} {MARKUP}")
        driver.goto(f"{room.url}/driver/parked")
        expect(driver.locator("#message")).to_contain_text(MARKUP)
        for page in (driver, console):
            assert page.locator("img[src=x]").count() == 0
            assert page.evaluate("window.broken") is None


def test_wide_stop_names_do_not_run_into_each_other(tmp_path, visit):
    with control_room(tmp_path, names=" MW+WM NW+MW WM NW") as room:
        room.hold()
        console = visit(f"{room.url}/#route=R")
        for width in range(320, 520, 40):
            console.set_viewport_size({"width": width, "height": 800})
            console.reload()
            names = console.locator(".strip").first.locator("text:has(title)")
            expect(names.first).to_be_visible()
            spans = names.evaluate_all(
                "all => all.map(name => name.getBBox()).map(box => [box.x, box.x + box.width])"
            )
            assert len(spans) > 1
            assert all(left[1] < right[0] for left, right in pairwise(sorted(spans)))


def test_both_buses_of_a_bunch_are_named_on_the_strip(tmp_path, visit):
    with control_room(tmp_path) as room:
        for _ in range(2):
            room.hold()
        console = visit(f"{room.url}/#route=R")
        expect(console.locator(".strip .bus text")).to_have_text(re.compile("^(R0 / R1|R1 / R0)$"))


def test_a_mistyped_address_gets_a_page_and_a_program_gets_json(room, visit):
    page = visit(f"{room.url}/drivers/7")
    expect(page.get_by_role("heading")).to_have_text("Not found")
    assert room.http.get("/drivers/7").json()["reason"] == "not_found"


def test_labels_keep_the_part_of_a_name_that_differs(room, visit):
    names = {
        "Massachusetts Ave @ Pearl St": "Pearl St",
        "Massachusetts Ave opp Beacon St": "Beacon St",
        "Main St/North Rd": "North Rd",
        "Main St/North Lane": "North Lane",
        "Hauptbahnhof Nord": "Nord",
        "Hauptbahnhof Süd": "Süd",
        "Old Town": "Old Town",
        "Old Mill": "Old Mill",
        "Elm St @ Oak St": "Elm St @ Oak St",
    }
    distinct = "(all) => import('/static/console/pictures/labels.js').then((m) => m.distinct(all))"
    assert visit(f"{room.url}/").evaluate(distinct, list(names)) == list(names.values())
