"""One trouble at a time is planted in a simulated line, which is otherwise sound."""

from datetime import timedelta

import pytest
from msgspec import structs

from controller.studies import parallel
from controller.studies.diagnose.diagnosis import diagnose
from controller.studies.simulate.loop import run
from controller.studies.simulate.scenario import Scenario, Window
from tests.support.logged import FOUR_STOPS, reports, study
from tests.support.simulation import stage
from tests.support.timetables import DAY, every, seconds, trip

SOUND = Scenario(boardings_per_h=30, noise=0.04, pace_sd=0.01, snags_per_h=0, start_delay_s=15)


def line(headway_s, layover_s, hours=6):
    """Out and back, 36 minutes each way."""
    cycle_s, trips = 2 * (36 * 60 + layover_s), []
    for n in range(hours * 3600 // headway_s):
        for direction, names in enumerate(("ABCDEFG", "GFEDCBA")):
            stops = ", ".join(f"{name} {6 * at}" for at, name in enumerate(names))
            start_s = seconds("06:00") + n * headway_s + direction * cycle_s // 2
            block = str(n % (cycle_s // headway_s))
            trips.append(
                trip(f"{direction}-{n}", "R", start_s, stops, direction=direction, block=block)
            )
    return trips


def diagnosed(folder, trips, scenario, toml=""):
    events = []
    for n in range(3):
        draws = stage(trips, scenario, Window(day=DAY + timedelta(n))).draw(n)
        run(draws, None, listener=lambda event, _: event and events.append(event))
    return diagnose(study(folder, trips, events, toml)[0])["R"]


PLANTED = {
    "none": (line(600, 540), SOUND),
    "hold": (
        line(300, 840, 4),
        SOUND.but(boardings_per_h=220, capacity=200, noise=0.15, slack=0.1),
    ),
    "prompt_starts": (line(600, 840), SOUND.but(start_delay_s=180)),
    "retime": (line(1200, 240, 9), SOUND.but(slack=-0.2)),
    "run_all_trips": (line(600, 540), SOUND.but(cancelled=0.12)),
}


@pytest.mark.parametrize("trouble", PLANTED)
def test_the_planted_trouble_is_ranked_first_and_a_sound_line_is_left_alone(tmp_path, trouble):
    found = diagnosed(tmp_path, *PLANTED[trouble])
    assert found.best == trouble, {name: each.saved_s for name, each in found.remedies.items()}
    assert all(each.low <= each.saved_s <= each.high for each in found.remedies.values())
    if trouble == "none":
        assert (found.combined, found.together) == ((), None)
        return
    (first, effect), *_ = found.remedies.items()
    assert (first, effect.ceiling) == (trouble, trouble in ("prompt_starts", "run_all_trips"))
    assert (effect.buses > 0) == (trouble in ("retime", "run_all_trips"))
    assert effect.rider_hours == pytest.approx(effect.saved_s * found.logged.riders / 3 / 3600)


def test_two_troubles_are_best_mended_together_on_any_number_of_cores(tmp_path, monkeypatch):
    planted, found = (line(600, 840, 4), SOUND.but(start_delay_s=180, cancelled=0.1)), []
    for cores in (1, 3):
        monkeypatch.setattr(parallel, "cores", lambda cores=cores: cores)
        found.append(diagnosed(tmp_path, *planted))
    assert found[0] == found[1]
    assert set(found[0].combined) >= {"prompt_starts", "run_all_trips"}
    assert found[0].together.saved_s > max(each.saved_s for each in found[0].remedies.values())


TRIPS = every(1800, "R", "06:00", 24, FOUR_STOPS)


def test_a_prompt_start_saves_timed_riders_twice_the_time_stood(tmp_path):
    events = [event for made in TRIPS for event in reports(made, 390)]
    there = [
        structs.replace(e, time=e.time - 600 * (e.stop + e.type == "Aarrival")) for e in events
    ]
    effect = diagnose(study(tmp_path, TRIPS, there)[0])["R"].remedies["prompt_starts"]
    assert (effect.saved_s, effect.on_time_share) == (pytest.approx(2 * (390 - 90), rel=0.02), 1)
    # The same buses, had they reached the terminal only a minute before they left.
    assert diagnose(study(tmp_path, TRIPS, events)[0])["R"].remedies["prompt_starts"].saved_s == 0


def test_it_says_what_the_log_cannot_tell(tmp_path):
    def doubts(trips, kinds=("arrival", "departure")):
        events = [e for made in trips for e in reports(made, 400) if e.type in kinds]
        found = diagnose(study(tmp_path, TRIPS, events)[0])["R"]
        return found.best, {name for name, each in found.remedies.items() if each.cannot_tell}

    assert doubts(TRIPS, ["departure"])[1] == {"hold"}
    assert doubts(TRIPS, ["arrival"])[1] == {"prompt_starts"}
    assert doubts(TRIPS[:9] + TRIPS[11:])[1] == {"run_all_trips"}
    assert doubts(TRIPS[::5]) == ("none", {"hold", "prompt_starts", "retime", "run_all_trips"})
