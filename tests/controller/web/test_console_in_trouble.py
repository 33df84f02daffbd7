"""Double taps, requests that fail, and a small screen, in the console's Chromium."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.room import DESK, USERS, control_room, double_tap, lose_first_answer, notice
from tests.support.town import Town


@pytest.fixture
def town(tmp_path):
    with control_room(tmp_path, Town) as made:
        made.make_trouble()
        made.hold("early")
        yield made


def button(console, name):
    within = console.locator("dialog[open], body:not(:has(dialog[open]))").last
    return within.get_by_role("button", name=name).first


def test_every_order_is_given_once_on_a_double_tap_though_its_answer_is_lost(town, visit):
    console, given = visit(f"{town.url}/#route=1"), []

    def give(*names, **typed):
        """Keys lead to the last button, since they need not wait out a double tap."""
        for name in names[:-1]:
            expect(button(console, name)).to_be_enabled()
            button(console, name).press("Enter")
        for label, text in typed.items():
            console.get_by_role("textbox", name=label).fill(text)
        with lose_first_answer(console, "actions") as sent:
            double_tap(button(console, names[-1]))
            double_tap(button(console, "Send again"))
        given.append(sent[0].post_data_json["type"])
        notice(console, "^(?!No answer)")
        assert console.locator("#toast .bad").count() == 0
        assert len(town.http.get("/api/v1/log").json()["orders"]) == len(given), given

    manage = "Manage bus early"
    give("Extend the hold of bus early")
    give("Manage bus later", "Release bus later", "Let it leave")
    give("Take: Bus silent")
    give("Protect: route 7", "Protect it")
    give("Undo: route 7")
    give("Drop: route 7", "Drop it")
    give(manage, "Send", Message="Call in")
    give(manage, "Take out of control", "Take it out")
    give(manage, "Put back in control")
    give(manage, "2 min")
    give(manage, "Withdraw")
    give(manage, "Turn short", "Turn it short")
    give(manage, "Run the whole trip")
    give("Close stops", "Close them")
    give("Add a trip", "Add it")
    console.get_by_text("Trips with no bus yet").press("Enter")
    give("Cancel trip", "Cancel the trip")
    give("Restore")
    give("Sign a bus on", "Sign on", Bus="spare")
    give("Handover", re.compile("^Add$"), Note="Roadworks")
    give("Erase")
    give("End: ", "End it")
    give("Suspend", "Cancel those trips")
    give("Off", "Switch")


def test_what_was_typed_outlasts_a_failure_and_another_tab(town, visit):
    console = visit(f"{town.url}/#route=1")
    note, message = (console.get_by_role("textbox", name=name) for name in ("Note", "Message"))
    button(console, "Handover").press("Enter")
    note.fill("Half a no")
    button(console, "Manage bus early").press("Enter")
    message.fill("Call in")
    console.route("**/actions", lambda route: route.abort(), times=1)
    message.press("Enter")
    notice(console, "may not have been taken")
    for name in ("Feed", "Handover"):
        button(console, name).press("Enter")
        expect(note).to_have_count(int(name == "Handover"))
    expect(note).to_have_value("Half a no")
    for kept in ("Call in", ""):
        button(console, "Manage bus early").press("Enter")
        expect(message).to_have_value(kept)
        if kept:
            message.press("Enter")
            notice(console, "^To bus early: Call in")


def test_signing_in_and_out_survive_a_double_tap_and_a_lost_answer(tmp_path, visit):
    with control_room(tmp_path, http=USERS) as room:
        console = visit(f"{room.url}/sign-in")
        console.get_by_label("Name").fill(DESK[0])
        console.get_by_label("Password").fill(DESK[1])
        for path, name, said in [
            ("sign-in", "Sign in", "No contact"),
            ("sign-out", "Sign out", "may still be signed in"),
        ]:
            console.route(f"**/api/v1/{path}", lambda route: route.abort(), times=1)
            double_tap(button(console, name))
            expect(console.get_by_text(said)).to_be_visible()
            double_tap(button(console, name))
        expect(console.get_by_label("Password")).to_be_visible()


def test_on_a_tablet_what_is_found_or_looked_at_comes_into_view(town, visit):
    console = visit(f"{town.url}/#route=3", width=820, height=1180, has_touch=True)
    search = console.get_by_role("searchbox", name="Search")
    expect(console.locator("#route h2 .badge")).to_have_text("3")
    search.fill("Ropewalk")
    search.press("Enter")
    expect(console.locator(".map text.sought")).to_be_in_viewport()
    expect(console.locator(".map .bus").first).to_be_in_viewport()
    search.fill("Route 7")
    search.press("Enter")
    expect(console.locator("#route h2 .badge")).to_have_text("7")
    expect(console.locator("#route h2")).to_be_in_viewport()
    button(console, "Look: No bus has reported").press("Enter")
    expect(button(console, "Sign a bus on")).to_be_in_viewport()
