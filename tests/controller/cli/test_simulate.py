import json
import re
import shlex

import pytest

from controller.settings.profile import Leg, Profile
from controller.settings.profile_file import write_profile
from controller.studies.demo.town import config_folder
from controller.studies.simulate import choices
from deploy.loopback.machine import ROOT, data
from feeds.errors import InputError
from tests.support.gtfs import write_config
from tests.support.pages import blocks
from tests.support.timetables import every
from tests.support.warm import bushold

TOWN = config_folder() / "demo" / "bushold.toml"
HOUR = ("--from", "07:00", "--to", "08:00")


def simulate(*arguments):
    done = bushold("simulate", *arguments, "--json", cwd=ROOT)
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)


def test_laws_meet_the_same_riders_and_are_compared_in_pairs():
    found = simulate(TOWN, *HOUR, "--seeds", 10, "--law", "none,Timetable", "--route", 1)
    assert (found["baseline"], found["trips"], found["simulated"]) == ("none", 30, True)
    free, held = found["laws"]["none"], found["laws"]["timetable"]
    assert held["change"]["riders"] == {"mean": 0, "margin": 0}
    assert free["measures"]["hold_s"]["mean"] == 0 < held["measures"]["hold_s"]["mean"]
    cost = {name: law["measures"]["cost_s"] for name, law in found["laws"].items()}
    change = held["change"]["cost_s"]
    assert change["mean"] == pytest.approx(cost["timetable"]["mean"] - cost["none"]["mean"])
    assert 0 < change["margin"] < cost["none"]["margin"]


def test_the_log_replays_and_the_report_says_that_it_is_simulated(tmp_path):
    log, report = tmp_path / "day.jsonl", tmp_path / "day.html"
    flags = (TOWN, *HOUR, "--seeds", 1, "--law", "none", "--log", log, "--report", report)
    simulate(*flags)
    events = json.loads(bushold("replay", TOWN, log, "--json", cwd=ROOT).stdout)["events"]
    assert events["accepted"] == len(log.read_text().splitlines()) > 500
    assert "riders are simulated" in report.read_text()
    log.write_text("mine")
    again = bushold("simulate", *flags, cwd=ROOT)
    assert (again.returncode, log.read_text()) == (2, "mine")
    assert "--force" in again.stderr


@pytest.mark.parametrize("law", ["none", "configured"])
def test_one_day_has_the_same_scores_invented_run_again_and_replayed(tmp_path, law):
    log, flags = tmp_path / "day.jsonl", ("--disturbance", "cancelled", "--seeds", 1)
    invented = simulate(TOWN, *HOUR, *flags, "--law", law, "--log", log)["laws"][law]["measures"]
    again = bushold("simulate", TOWN, "--observed", log, "--law", "none", "--json", cwd=ROOT)
    again = json.loads(again.stdout)["laws"]["none"]["measures"]
    replayed = json.loads(bushold("replay", TOWN, log, "--json", cwd=ROOT).stdout)["total"]
    replayed["punctual"] = replayed["on_time_share"]
    shared = ("headway_cv", "excess_wait_s", "bunched_share", "punctual", "start_delay_s")
    for name in (*shared, "trip_s", "end_late_s", "layover_s", "speed_kmh"):
        assert again[name]["mean"] == pytest.approx(invented[name]["mean"]) != 0, name
    for name in shared:
        assert replayed[name] == round(invented[name]["mean"], 1 if name.endswith("_s") else 3)


def test_the_profile_shapes_the_day_and_shadow_mode_does_not_mute_it(tmp_path):
    leg = Leg(route="R", direction=0, from_stop="A", to_stop="B", running_s=300, running_sd_s=10)
    write_profile(tmp_path / "profile.json", Profile(legs=(leg,)))
    toml = 'profile = "profile.json"\n[control]\nmode = "shadow"\ncheckpoints = ["B"]'
    config = write_config(tmp_path, every(1800, "R", "06:00", 20, "A 0, B 10, C 20"), toml)
    found = simulate(config, "--seeds", 1, "--law", "timetable")
    assert found["calibrated"]
    assert found["laws"]["timetable"]["measures"]["hold_s"]["mean"] == pytest.approx(240, abs=50)


def test_a_real_pulse_hub_misses_fewer_connections_under_control(tmp_path):
    config = tmp_path / "bushold.toml"
    config.write_text(f"[timetable]\ngtfs = {json.dumps(str(data('gtfs/redding-raba.zip')))}\n")
    found = simulate(
        config, "--seeds", 2, "--law", "none,configured", "--from", "9:00", "--to", "13:00"
    )
    assert found["laws"]["configured"]["change"]["missed"]["mean"] < 0


def test_the_manuals_examples_run(tmp_path):
    manual = "".join(blocks("docs/simulation.md", "sh"))
    examples = re.findall(r"^bushold (simulate .*)", manual.replace("\\\n", ""), re.MULTILINE)
    assert len(examples) >= 2
    for example in examples:
        words = [str(ROOT / w) if w.startswith("config/") else w for w in shlex.split(example)]
        done = bushold(*words, "--seeds", 2, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        assert "Rider cost, s" in done.stdout


def test_disturbances_combine_and_take_strengths():
    found = choices.disturbances(["Slowdown=0.4", "no-show", "delayed=30"])
    assert found == {"slowdown": 0.4, "cancelled": 0.08, "announced": False, "delay_s": 30}


@pytest.mark.parametrize(
    ("choose", "cause"),
    [
        (lambda: choices.laws(["best"]), "--law: 'best' is not one of none, configured"),
        (lambda: choices.disturbances(["snow"]), "--disturbance: 'snow' is not one of"),
        (lambda: choices.disturbances(["lost=2"]), "--disturbance lost: 2 is not from 0 to 1"),
        (lambda: choices.disturbances(["lost=x"]), "--disturbance lost: 'x'"),
        (lambda: choices.figures(noise=float("nan")), "--noise: nan is not from 0 to 1"),
        (lambda: choices.window("soon", None, None, ()), "--date: 'soon' is not a date"),
        (lambda: choices.window(None, "9:00", "8:00", ()), "--to: 8:00 is not after --from"),
    ],
)
def test_a_bad_choice_names_its_flag(choose, cause):
    with pytest.raises(InputError, match=cause):
        choose()


def test_a_mistyped_route_brings_a_suggestion():
    done = bushold("simulate", config_folder() / "example" / "bushold.toml", "--route", "r")
    assert done.returncode == 2
    assert "--route 'r': the timetable has no such route id; did you mean 'R'?" in done.stderr


def test_an_output_never_replaces_the_profile_that_is_read(tmp_path):
    profile = tmp_path / "profile.json"
    write_profile(profile, Profile(legs=(Leg(route="R", direction=0, from_stop="A", to_stop="B"),)))
    kept, trips = profile.read_bytes(), every(1800, "R", "06:00", 4, "A 0, B 10, C 20")
    config = write_config(tmp_path, trips, 'profile = "profile.json"')
    done = bushold("simulate", config, "--seeds", 1, "--log", profile, "--force")
    assert (done.returncode, profile.read_bytes()) == (2, kept)
    assert "this run already uses the file" in done.stderr
