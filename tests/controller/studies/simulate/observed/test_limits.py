import json

import msgspec

from feeds.native import event_message
from tests.support.gtfs import write_config
from tests.support.logged import FOUR_STOPS, reports
from tests.support.timetables import every
from tests.support.warm import bushold

TRIPS = every(360, "R", "06:00", 60, FOUR_STOPS)


def test_each_limit_in_force_is_priced(tmp_path):
    """Every third bus runs two and a half minutes early."""
    late_s = [[0, *[-150 * (n % 3 == 0)] * 3] for n in range(len(TRIPS))]
    events = [e for made, late in zip(TRIPS, late_s, strict=True) for e in reports(made, late)]
    lines = (msgspec.json.encode(event_message(e)) for e in sorted(events, key=lambda e: e.time))
    (tmp_path / "day.jsonl").write_bytes(b"\n".join(lines))
    toml = """
        [control]
        law = "off"
        [stops.B]
        berths = 3
        [[rules]]
        name = "late morning"
        from = "09:00"
        law = "timetable"
    """
    command = ["simulate", write_config(tmp_path, TRIPS, toml), "--law", "none,configured"]
    command += ["--observed", tmp_path / "day.jsonl"]
    limits = {
        each["limit"]: each for each in json.loads(bushold(*command, "--json").stdout)["limits"]
    }
    assert [*limits] == ["stops.berths", "rules[1] late morning", "on_time_early_s", "keep_on_time"]
    assert limits["stops.berths"]["costs_s"]["mean"] == 0
    assert limits["rules[1] late morning"]["costs_s"]["mean"] != 0
    assert limits["on_time_early_s"]["on_time_share"]["mean"] > 0.05
    assert "Each limit in force" in bushold(*command).stdout
