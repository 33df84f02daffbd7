import json
from datetime import timedelta

import pytest

from deploy.loopback.machine import ROOT
from tests.support.logged import FOUR_STOPS, reports, write_log
from tests.support.timetables import DAY, every
from tests.support.warm import bushold

TRIPS = every(600, "R", "08:00", 12, FOUR_STOPS) + every(900, "<b>[red]S", "08:00", 8, "X 0, Y 9")
TOML = '[control]\nlaw = "timetable"\nmax_hold_s = 600\ntimed_share = 0.3'


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Three days on which every other bus of route R runs four minutes early."""
    events = [
        event
        for day in range(3)
        for n, made in enumerate(TRIPS)
        for event in reports(made, -240 * (n % 2) * (made.route == "R"), DAY + timedelta(day))
    ]
    return write_log(tmp_path_factory.mktemp("observed"), TRIPS, events, TOML)


def simulate(config, *arguments):
    done = bushold("simulate", config, *arguments, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_json_has_the_keys_of_invented_days_and_each_routes_verdict(files):
    config, log = files
    flags = ("--law", "none,configured", "--json")
    invented = json.loads(simulate(config, "--seeds", 1, *flags))
    found = json.loads(simulate(config, "--observed", log, "--since", DAY + timedelta(1), *flags))
    assert found.keys() >= invented.keys()
    for part in ("measures", "change"):
        assert found["laws"]["configured"][part].keys() >= invented["laws"]["none"][part].keys()
        assert found["laws"]["configured"][part]["left_behind"]["mean"] == 0
    assert (found["dates"], found["trips"]) == (["2025-06-05", "2025-06-06"], 40)
    assert {route: each["verdict"] for route, each in found["routes"].items()} == {
        "R": "control",
        "<b>[red]S": "leave",
    }
    assert found["routes"]["R"]["timed_share"] == 0.3
    saved = found["routes"]["R"]["laws"]["configured"]["saved_s_by_timed_share"]
    assert 0 < saved["0"]["mean"] < saved["0.3"]["mean"] < saved["0.6"]["mean"]
    change = found["routes"]["R"]["laws"]["configured"]["change"]["cost_s"]
    assert change["mean"] == -saved["0.3"]["mean"]


def test_the_text_and_the_report_lead_with_what_to_do_and_keep_names_as_text(files, tmp_path):
    config, log = files
    report, again = tmp_path / "days.html", tmp_path / "again.jsonl"
    flags = ("--law", "configured,none", "--report", report, "--log", again)
    text = simulate(config, "--observed", log, *flags)
    assert text.splitlines()[2].startswith("Control: R. Leave alone: <b>[red]S.")
    assert text.count("<b>[red]S") == 3
    assert "Riders are invented" in text
    page = report.read_text()
    assert "<b>" not in page
    assert (
        page.count("Under the configured law: Each bus") == page.count("As logged: Each bus") == 2
    )
    assert sorted(again.read_text().replace(" ", "").splitlines()) == sorted(
        log.read_text().replace(" ", "").splitlines()
    )


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--date", "2025-07-01"), "no bus was heard at a stop from 2025-07-01"),
        (
            ("--from", "20:00", "--route", "R"),
            "no bus of route R was heard at a stop in those hours",
        ),
        (("--seeds", "50"), "--seeds shapes invented days"),
        (("--noise", "0.1"), "--noise shapes invented days"),
        (("--force", "--log", None), "this run already uses the file"),
    ],
)
def test_a_mistake_is_named(files, flags, cause):
    config, log = files
    flags = [flag or log for flag in flags]
    done = bushold("simulate", config, "--observed", log, *flags, cwd=ROOT)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr


@pytest.mark.parametrize(("timed_share", "advice"), [(0.5, "retime"), (0, "leave")])
def test_a_tight_timetable_is_to_be_retimed_only_where_diagnose_says_so(
    tmp_path, timed_share, advice
):
    trips = every(600, "R", "06:00", 60, FOUR_STOPS)
    events = [event for made in trips for event in reports(made, [0, 60, 120, 180])]
    toml = f'[control]\nlaw = "timetable"\ntimed_share = {timed_share}'
    config, log = write_log(tmp_path, trips, events, toml)
    found = json.loads(simulate(config, "--observed", log, "--law", "configured", "--json"))
    best = json.loads(bushold("diagnose", config, log, "--json", cwd=ROOT).stdout)["routes"]["R"][
        "best"
    ]
    assert (found["routes"]["R"]["verdict"], best) == (advice, advice.replace("leave", "none"))
    assert "trips take 20% longer than published" in found["conclusion"]
    assert "run bushold diagnose" in found["caveats"][-1]
