"""Orders' dialogs in Chromium, on a real daemon and broker."""

from datetime import datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.support.room import control_room, notice
from tests.support.town import Town


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    with control_room(tmp_path_factory.mktemp("town"), Town) as made:
        yield made


def standing(town):
    return town.http.get("/api/v1/handover").json()["standing"]


@pytest.fixture
def console(town, visit):
    """Far from the agency's zone, in which every time that is typed is meant."""
    yield visit(f"{town.url}/#route=1", timezone_id="Pacific/Chatham")
    for order in standing(town):
        assert town.http.post("/api/v1/actions", json=order["undo"]).is_success


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def test_a_closure_is_planned_for_weeks_with_words_for_riders_and_ended(town, console):
    first = datetime.now(town.table.zone) + timedelta(days=3)
    last, dialog = first + timedelta(weeks=3), console.get_by_role("dialog")
    press(console, "Close stops")
    dialog.locator("select[name=from]").select_option(label="Guildhall")
    dialog.get_by_text("Later, longer or repeating").click()
    dialog.get_by_label("Starts").fill(f"{last:%Y-%m-%d}T06:00")
    dialog.get_by_label("Ends").fill(f"{first:%Y-%m-%d}T20:00")
    expect(dialog.get_by_role("status")).to_contain_text("That period is over")
    expect(dialog.get_by_role("button", name="Close them")).to_be_disabled()
    dialog.get_by_label("Starts").fill(f"{first:%Y-%m-%d}T06:00")
    dialog.get_by_label("Ends").fill(f"{last:%Y-%m-%d}T20:00")
    for day in ("Mon", "Sat"):
        dialog.get_by_label(day).check()
    dialog.get_by_label("Each day from").fill("09:00")
    dialog.get_by_label("Each day until").fill("15:00")
    dialog.get_by_label("Words for riders").fill("Use <b>Library</b>")
    period = (
        f"from {first:%a} {first.day} {first:%b} 06:00 until {last:%a} {last.day} {last:%b} 20:00, "
        "Mon, Sat 09:00 to 15:00. For riders: “Use <b>Library</b>”"
    )
    expect(dialog.get_by_role("status")).to_contain_text(f"Closed Guildhall for route 1, {period}")
    assert standing(town) == []
    press(console, "Close them")
    notice(console, "^Closed Guildhall")
    press(console, "Handover")
    expect(console.locator("#boards article")).to_contain_text([period])
    expect(console.locator("#boards article .tag")).to_have_text("Planned")
    console.get_by_role("button", name="End: Guildhall").click()
    press(console, "End it")
    expect(console.get_by_text("No orders are in force")).to_be_visible()


def test_a_route_is_suspended_and_a_trip_cancelled_on_other_days_too(town, console):
    dialog = console.get_by_role("dialog")
    console.get_by_text("Trips with no bus yet").click()
    console.get_by_role("row", name="later").get_by_role("button", name="Cancel trip").click()
    dialog.get_by_text("On other days too").click()
    end = datetime.now(town.table.zone) + timedelta(days=10)
    dialog.get_by_label("Ends").fill(f"{end:%Y-%m-%d}T12:00")
    press(console, "Cancel the trip")
    notice(console, f"^Cancelled trip later of route 1, until {end:%a}")
    console.get_by_role("button", name="Restore").click()
    notice(console, "^Restored trip later")
    press(console, "Suspend")
    expect(dialog.get_by_role("status")).to_contain_text("1 trip will be cancelled.")
    press(console, "Cancel those trips")
    expect(console.get_by_text("1 cancelled")).to_be_visible()


def test_a_bus_is_put_on_from_mid_route_and_gets_its_hold(town, console):
    dialog = console.get_by_role("dialog")
    leaves = datetime.now(town.table.zone).replace(second=0, microsecond=0) + timedelta(minutes=6)
    press(console, "Add a trip")
    dialog.get_by_label("First stop served").select_option(label="Guildhall")
    dialog.get_by_label("Leaves").fill(f"{leaves:%Y-%m-%dT%H:%M}")
    dialog.get_by_role("textbox", name="Bus").fill("spare")
    expect(dialog.get_by_role("status")).to_contain_text(f"{leaves:%H:%M}, for bus spare")
    press(console, "Add it")
    notice(console, "^Added a trip on route 1, leaving Guildhall")
    town.tell("spare", "arrival", stop="C", trip=None, route="1")
    hold = town.command("spare", action="hold")
    assert datetime.fromisoformat(hold["depart_at"]) == leaves
    expect(console.get_by_role("button", name="Manage bus spare")).to_be_visible()


def test_the_banner_names_a_route_that_is_on_while_all_others_are_off(town, console):
    town.order("off")
    switch = console.get_by_role("group", name="Control of route 1")
    expect(switch.get_by_role("button", name="Off")).to_have_attribute("aria-pressed", "true")
    switch.get_by_role("button", name="On").click()
    expect(console.locator("#banners")).to_contain_text("Off for all routes except route 1 (On).")


def test_an_order_sent_again_after_a_restart_is_answered_and_not_carried_out(town):
    def post(text):
        body, key = {"type": "message", "vehicle": "7", "text": text}, {"Idempotency-Key": "k1"}
        return town.http.post("/api/v1/actions", json=body, headers=key)

    first = post("Call in").json()
    town.daemon.kill()
    town.daemon.start().wait_ready()
    assert post("Call in").json() == first
    assert post("Something else").json()["reason"] == "key_reused"
    assert len(town.http.get("/api/v1/handover").json()["messages"]) == 1
