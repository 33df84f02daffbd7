from datetime import date

import pytest

from controller.settings.policy import Policy
from controller.settings.setup import load
from feeds.errors import InputError
from tests.support.gtfs import write_config
from tests.support.timetables import every, seconds

FRIDAY, SATURDAY = date(2025, 6, 6), date(2025, 6, 7)


def book(*rules, **policy):
    return Policy.model_validate({"rules": rules, **policy}).rulebook("R")


@pytest.mark.parametrize(
    ("conditions", "day", "time", "fits"),
    [
        ({}, FRIDAY, "08:00", True),
        ({"routes": ["S"]}, FRIDAY, "08:00", False),
        ({"trips": ["R0"]}, FRIDAY, "08:00", True),
        ({"trips": ["R1"]}, FRIDAY, "08:00", False),
        ({"days": ["Friday"]}, FRIDAY, "25:00", True),
        ({"days": ["sat"]}, FRIDAY, "25:00", False),
        ({"dates": ["2025-06-06"]}, FRIDAY, "08:00", True),
        ({"dates": [FRIDAY]}, SATURDAY, "08:00", False),
        ({"first_date": SATURDAY}, FRIDAY, "08:00", False),
        ({"first_date": FRIDAY, "last_date": FRIDAY}, FRIDAY, "08:00", True),
        ({"last_date": FRIDAY}, SATURDAY, "08:00", False),
        ({"from": "07:00", "until": "09:30"}, FRIDAY, "07:00", True),
        ({"from": "07:00", "until": "09:30"}, FRIDAY, "09:30", False),
        ({"from": "20:00"}, FRIDAY, "25:00", True),
        ({"from": "20:00"}, FRIDAY, "08:00", False),
        ({"days": ["sat"], "until": "05:00"}, FRIDAY, "24:30", True),
        ({"days": ["sat"], "until": "05:00"}, SATURDAY, "24:30", False),
        ({"days": ["fri"], "from": "22:00", "until": "26:00"}, SATURDAY, "01:00", True),
    ],
)
def test_when_a_rule_fits(conditions, day, time, fits):
    control, names = book({"law": "off", **conditions}).at("R0", day, seconds(time))
    assert (control.law, names) == (("off", ("rules[1]",)) if fits else ("adaptive", ()))


def test_each_key_comes_from_the_last_rule_that_sets_it():
    rules = book(
        {"law": "off", "max_hold_s": 10},
        {"name": "peak", "from": "07:00", "law": "simple"},
        {"max_hold_s": 20},
        routes={"R": {"f0": 0.1, "law": "even"}},
    )
    control, names = rules.at("R0", FRIDAY, seconds("08:00"))
    assert (control.law, control.max_hold_s, control.f0) == ("simple", 20, 0.1)
    assert names == ("rules[1]", "peak", "rules[3]")
    assert rules.usual.control.law == "off"


def test_a_study_of_another_law_keeps_the_hours_without_control():
    rules = [{"law": "simple", "mode": "shadow"}, {"from": "20:00", "law": "off"}]
    study = Policy.model_validate({"rules": rules}).with_control(law="even", mode="live")
    day, night = (study.rulebook("R").at("", FRIDAY, h * 3600).control for h in (8, 21))
    assert (day.law, day.mode, night.law) == ("even", "live", "off")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('trips = ["R9x"]', r"line 6: rules\[2\].trips: the timetable has no trip_id 'R9x'"),
        ('routes = ["S"]', "line 6: .* no route_id 'S'"),
        ('from = "22:00"\nuntil = "02:00"', 'line 5: .* is not after from .* "26:00"'),
        ("first_date = 2025-06-02\nlast_date = 2025-06-01", "line 5: .* before first_date"),
        ('days = ["weekday"]', "line 6: .*days"),
        ("days = []", "line 6: .*days"),
        ('from = "soon"', r"line 6: rules\[2\].from"),
        ('untill = "09:00"', "line 6: .* did you mean until"),
        ('line = "trunk"\ndays = ["mon"]', "line 5: .* by route alone"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, keys, message):
    rules = f'[[rules]]\nlaw = "off"\n[[rules]]\n{keys}'
    with pytest.raises(InputError, match=f"bushold.toml, {message}"):
        load(write_config(tmp_path, every(600, "R", "08:00", 2, "A 0, B 5"), rules))


def test_a_rule_that_is_written_out_reads_back_the_same():
    policy = Policy.model_validate({"rules": [{"from": "7:00", "until": "25:30", "law": "off"}]})
    written = policy.model_dump(mode="json", exclude_unset=True)
    assert Policy.model_validate(written) == policy
