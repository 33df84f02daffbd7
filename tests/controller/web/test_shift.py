"""A whole shift in Chromium, on a real daemon and broker, and a bus that has only a phone."""

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from controller.outputs.commands import rfc3339
from controller.settings.setup import load
from controller.store.journal.playback import Playback
from tests.support.roads import degrees
from tests.support.room import DESK, USERS, control_room, notice
from tests.support.town import Town

pytestmark = pytest.mark.timeout(400)

UNTAKEN = "#alerts article:not(.taken) b"
CAB = {"width": 800, "height": 480}


@pytest.fixture
def town(tmp_path):
    with control_room(tmp_path, Town, http=USERS) as made:
        yield made


def press(page, name):
    """By keyboard, and in the dialog if one is open."""
    within = page.locator("dialog[open], body:not(:has(dialog[open]))").last
    button = within.get_by_role("button", name=name).first
    expect(button).to_be_enabled()
    button.press("Enter")


def find(console, sought, first):
    console.get_by_role("searchbox", name="Search").fill(sought)
    # The last search's results are still there, hidden, until this one is answered.
    expect(console.locator("#found:visible button").first).to_contain_text(first)
    console.keyboard.press("ArrowDown")
    console.keyboard.press("Enter")


def manage(console, bus, order):
    find(console, bus, f"Bus {bus}")
    press(console, order)


def sign_in(console):
    console.get_by_label("Name").fill(DESK[0])
    console.keyboard.press("Tab")
    console.keyboard.type(DESK[1])
    console.keyboard.press("Enter")


def a_hold_is_declined(town, console, cab):
    town.hold("early")
    expect(cab.get_by_role("heading")).to_have_text("HOLD")
    expect(cab.get_by_text("Library")).to_be_in_viewport()
    press(cab, "Cannot hold")
    expect(cab.get_by_role("heading")).to_have_text("GO")
    town.tell("early", "departure", stop="B")
    press(cab, "Blocking traffic")
    expect(console.locator("#alerts")).to_contain_text("to go: Blocking traffic")


def alerts_are_taken_or_end(console):
    kinds = [
        "Declined",
        "Connection",
        "Off route",
        "Stuck",
        "Not started",
        "Long gap",
        "Silent",
    ]
    expect(console.locator(UNTAKEN)).to_have_text(kinds)
    press(console, "Take: Bus silent")
    expect(console.locator("#alerts .taken")).to_contain_text("Taken by desk")
    press(console, "Protect: route 7 to route 8")
    expect(console.get_by_role("dialog")).to_contain_text("Leaving strands about 6 riders")
    press(console, "Protect it")
    expect(console.locator(UNTAKEN)).to_have_text([kinds[0], *kinds[2:-1]])


def a_route_is_looked_at(console):
    find(console, "b-lost", "Block b-lost")
    expect(console.locator("#routes a[aria-current=true]")).to_contain_text("1 missing")
    expect(console.locator(".strip .bus.missing")).to_have_count(1)
    expect(console.locator("#route .held title")).to_contain_text(["Bus early is to hold"])
    expect(console.locator("#route path.expected")).to_have_count(2)
    find(console, "ropew", "Stop Ropewalk")
    expect(console.locator(".map text.sought")).to_have_text("Ropewalk")
    expect(console.locator(".map .bus")).to_have_count(4)
    press(console, "My routes")
    console.get_by_role("checkbox", name="1").press("Space")
    press(console, "Keep to these")
    expect(console.locator(UNTAKEN)).to_have_text(["Declined", "Not started"])


def orders_are_given(console, cab):
    manage(console, "later", "Release bus later")
    press(console, "Let it leave")
    notice(console, "Released bus later before its published time")
    manage(console, "later", "Take out of control")
    press(console, "Take it out")
    notice(console, "Took bus later out of control")
    manage(console, "early", "Turn short")
    console.get_by_label("Last stop served").select_option(label="Ropewalk")
    press(console, "Turn it short")
    notice(console, "short at Ropewalk")
    press(console, "Close stops")
    console.locator("select[name=from]").select_option(label="Guildhall")
    press(console, "Close them")
    expect(cab.locator("#change")).to_have_text("Do not stop at Guildhall. Trip ends at Ropewalk")
    find(console, "early", "Bus early")
    console.get_by_label("Message to the driver").fill("Relief at Ropewalk")
    console.keyboard.press("Enter")
    expect(cab.get_by_text("Message when you stop")).to_be_visible()
    expect(cab.get_by_text("Relief at Ropewalk")).to_be_hidden()
    press(console, "Handover")
    console.get_by_label("Note for the next shift").fill("Roadworks at Guildhall")
    console.keyboard.press("Enter")
    notice(console, "Noted")


def the_next_shift_takes_over(town, console, cab):
    press(console, "Sign out")
    # Not by its address: a poll that is refused may set off for the same page, and be overtaken.
    expect(console.get_by_label("Password")).to_be_visible()
    console.wait_for_load_state()
    assert console.goto(town.url).status == 401
    sign_in(console)
    expect(console.locator(UNTAKEN)).to_have_text(["Declined", "Not started"])
    expect(console.locator("#route .actual title")).to_contain_text(["Bus early"])
    press(console, "Handover")
    boards = console.locator("#boards")
    for kept in ("Roadworks", "Guildhall closed", "out of control", "Protected", "Not read yet"):
        expect(boards).to_contain_text(kept)
    expect(cab.get_by_text("Message when you stop")).to_be_visible()
    lat, lon = degrees(2100)
    standing = f"/api/v1/vehicles/early/position?{cab.url.partition('?')[2]}"
    assert town.http.post(standing, json={"lat": lat, "lon": lon, "speed_mps": 0}).is_success
    press(cab, "Got it")
    expect(boards).to_contain_text("✓ Read")
    press(console, "End: Bus later is out of control")
    press(console, "End it")
    press(console, "Connections")
    press(console, "My routes")
    press(console, "Untick all")
    press(console, "Keep to these")
    press(console, "Undo: route 7")
    press(console, "Drop: route 7")
    press(console, "Drop it")
    # Which route opens by itself depends on the ranking, and so on the time.
    find(console, "b-lost", "Block b-lost")
    expect(console.locator("#route h2 .badge")).to_have_text("1")
    console.get_by_text("Trips with no bus yet").press("Enter")
    press(console, "Sign a bus on")
    console.get_by_role("textbox", name="Bus").fill("spare")
    console.keyboard.press("Enter")
    notice(console, "Signed bus spare on to the")
    press(console, "Orders")
    expect(boards.locator("article")).to_have_count(12)


def test_a_shift_by_keyboard_with_a_restart_in_the_middle(town, visit):
    town.make_trouble()
    console, cab = visit(f"{town.url}/sign-in"), visit(town.url + town.link("early"), **CAB)
    sign_in(console)
    a_hold_is_declined(town, console, cab)
    alerts_are_taken_or_end(console)
    a_route_is_looked_at(console)
    orders_are_given(console, cab)
    assert town.daemon.stop() == 0
    expect(console.get_by_text("No contact with bushold")).to_be_visible()
    town.daemon.start().wait_ready()
    the_next_shift_takes_over(town, console, cab)

    given = [order["at"] for order in town.http.get("/api/v1/log", auth=DESK).json()["orders"]]
    assert town.daemon.stop() == 0
    replayed = Playback(town.folder / "state" / "journal.sqlite", load(town.config))
    assert [outcome.logged.at for *_, outcome in replayed if outcome.logged] == given[::-1]


def test_a_phone_is_a_buses_only_source_and_gets_its_hold_in_its_own_language(town, visit):
    def at(x):
        return dict(zip(("latitude", "longitude"), degrees(x), strict=True))

    def is_sent(x):
        return lambda reply: (reply.request.post_data_json or {}).get("lon") == at(x)["longitude"]

    device = {"geolocation": at(1930), "permissions": ["geolocation"], "locale": "fr-CA"}
    phone = visit(town.url + town.link("phone"), width=390, height=800, **device)
    press(phone, "Prise de service")
    phone.get_by_role("searchbox").fill("b-lost")
    # Until the search is answered the list is of trips, which name their blocks too.
    expect(phone.locator("#work-choices b").first).to_have_text("Service b-lost")
    press(phone, "Service b-lost")
    expect(phone.locator("#sign-on")).to_contain_text("b-lost")
    phone.get_by_label("Langue").select_option("es")
    phone.reload()
    press(phone, "Iniciar servicio")
    phone.get_by_role("searchbox").fill("astray")
    expect(phone.locator("#work-choices b")).to_contain_text(["Harbour", "Servicio b-astray"])
    press(phone, "Harbour")
    with phone.expect_response(is_sent(1930)):
        press(phone, "Enviar posición")
    for x in (1965, 2000):
        with phone.expect_response(is_sent(x)):
            phone.context.set_geolocation(at(x))
    expect(phone.get_by_role("heading")).to_have_text("ESPERE")
    command = town.command("phone", action="hold")
    assert (command["trip"], command["stop"]) == ("astray", "B")
    assert command["depart_at"] == rfc3339(town.began + 180)


def check(page):
    for theme in ("dark", "light"):
        page.emulate_media(color_scheme=theme)
        if "/driver/" in page.url:
            expect(page.locator("body.night")).to_have_count(int(theme == "dark"))
        found = Axe().run(page).response["violations"]
        serious = [each for each in found if each["impact"] in ("serious", "critical")]
        assert [(each["id"], [node["html"] for node in each["nodes"]]) for each in serious] == []


def test_axe_finds_nothing_serious_in_either_theme(town, visit):
    town.make_trouble()
    town.hold("early")
    town.order("message", DESK, vehicle="early", text="Call in")
    console = visit(f"{town.url}/sign-in#route=1", bypass_csp=True)
    check(console)
    sign_in(console)
    expect(console.get_by_role("button", name="Protect")).to_be_visible()
    console.get_by_text("Trips with no bus yet").click()
    check(console)
    for name in ("Handover", "Map", "Manage bus early"):
        press(console, name)
    expect(console.get_by_role("dialog")).to_contain_text("Call in")
    check(console)
    console.keyboard.press("Escape")
    console.get_by_role("searchbox", name="Search").fill("ear")
    expect(console.locator("#found button").first).to_be_visible()
    check(console)
    press(console, "Close stops")
    check(console)
    cab = visit(town.url + town.link("early"), bypass_csp=True, **CAB)
    steps = {"": "Call in", "Got it": "HOLD", "Cannot hold": "Bus is full", "Sign on": "Harbour"}
    for button, shown in steps.items():
        if button:
            press(cab, button)
        expect(cab.get_by_text(shown).first).to_be_visible()
        check(cab)
