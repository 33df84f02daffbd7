import re
import socket
import tomllib
from datetime import date

from feeds.timetable import Route, Service
from tests.support.gtfs import write_config
from tests.support.timetables import every, timetable
from tests.support.warm import bushold

TRIPS = [
    *every(300, "F", "8:00", 12, "P 0, Q 5, S 10, T 15"),
    *every(3600, "A", "7:40", 3, "X 0, HUB 17"),
    *every(3600, "R", "8:00", 3, "HUB 0, Z 9"),
]
TRANSFER = '[[transfers]]\nstop = "HUB"\nfrom_route = "A"\nto_route = "R"\n'


def test_it_says_what_will_be_controlled_and_how_to_divide_it(tmp_path):
    table = timetable(TRIPS)
    table.routes["A"] = Route("A", "[/b]\x1b")
    config = write_config(tmp_path, table, f'[routes.F]\nlaw = "even"\nmode = "shadow"\n{TRANSFER}')
    result = bushold("check", config, "--checkpoints", "--daemons", "2")
    assert (result.returncode, result.stderr) == (0, "")
    assert re.search(r"F +even +shadow +12 +5 min +3 +no +-", result.stdout)
    assert re.search(r"R +adaptive +live +3 +60 min +1 +yes +1", result.stdout)
    assert "A ([/b]\\x1b)" in result.stdout
    assert "late feeders at:\n  HUB: R\n" in result.stdout
    assert "Checkpoints of route F:\n  P\n  Q\n  S\n" in result.stdout
    parts = [tomllib.loads(part) for part in re.findall(r"(?s)# Daemon.*?\n\n", result.stdout)]
    assert [part["timetable"]["routes"] for part in parts] == [["F"], ["A", "R"]]


def test_warnings_do_not_fail_the_check(tmp_path):
    expired = {"all": Service((True,) * 7, date(2020, 1, 1), date(2020, 6, 30))}
    toml = f'routes = ["R", "F"]\n[routes.F]\ncheckpoints = []\n{TRANSFER}'
    result = bushold("check", write_config(tmp_path, timetable(TRIPS, services=expired), toml))
    assert result.returncode == 0
    assert "the calendar expired on 2020-06-30" in result.stderr
    assert "no bus will be held on route F" in result.stderr
    assert "timetable.routes leaves out route A" in result.stderr


def test_a_mistake_is_one_line_and_exit_2(tmp_path):
    config = write_config(tmp_path, TRIPS, "[control]\nbetta = 0.1")
    result = bushold("check", config)
    assert (result.returncode, result.stdout) == (2, "")
    message = "line 4: control.betta: unknown key; did you mean beta?"
    assert result.stderr == f"bushold: {config}, {message}\n"


def test_a_missing_secret_fails_the_check(tmp_path):
    toml = '[mqtt]\nurl = "mqtt://127.0.0.1"\nusername = "u"\npassword = { file = "absent" }'
    result = bushold("check", write_config(tmp_path, TRIPS, toml))
    assert result.returncode == 2
    assert "mqtt.password" in result.stderr


def test_trials_and_trains_are_told_apart_from_the_rest(tmp_path):
    table = timetable(TRIPS)
    table.routes["A"] = Route("A", "A", kind=2)
    toml = f'[trial]\nstart = 2021-01-04\ndays = 14\nroutes = ["F"]\n{TRANSFER}'
    result = bushold("check", write_config(tmp_path, table, toml))
    assert "Controlled: 2 of 3 routes" in result.stdout
    assert "Followed as feeders, and not held: 1 " in result.stdout
    assert re.search(r"F +adaptive +trial", result.stdout)
    assert result.stderr.count("warning") == 1
    assert "the trial ended on 2021-01-17" in result.stderr


def test_it_shows_the_week_that_rules_make_and_warns_of_those_that_fit_nothing(tmp_path):
    toml = """
        [[rules]]
        name = "peak"
        routes = ["F"]
        days = ["mon", "tue"]
        from = "08:30"
        until = "08:45"
        max_hold_s = 45
        [[rules]]
        trips = ["R1"]
        law = "off"
        [[rules]]
        from = "20:00"
        max_wait_s = 900
        [[rules]]
        dates = [2019-12-25]
        law = "off"
        [[rules]]
        routes = ["A"]
        trips = ["R1"]
        law = "off"
        [[rules]]
        days = ["sun"]
    """
    result = bushold("check", write_config(tmp_path, TRIPS, toml))
    assert result.returncode == 0
    assert re.search(r"F +Mon Tue +00:00 to 08:30 +the route's own", result.stdout)
    assert re.search(r"08:30 to 08:45 +peak +max_hold_s = 45", result.stdout)
    assert re.search(r'R, trip R1 .* rules\[2\] +law = "off"', result.stdout)
    warned = re.findall(r"rules\[(\d)\] (\w+) nothing", result.stderr)
    assert warned == [("3", "fits"), ("4", "fits"), ("5", "fits"), ("6", "sets")]


def test_the_day_before_a_rules_day_is_shown_like_any_other(tmp_path):
    toml = '[[rules]]\ndays = ["mon"]\nfrom = "08:30"\nuntil = "08:45"\nlaw = "off"'
    shown = bushold("check", write_config(tmp_path, TRIPS, toml)).stdout
    assert re.search(r"Tue Wed Thu Fri Sat Sun +all day", shown)


def test_a_database_that_cannot_be_read_is_a_warning(tmp_path):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        url = f"postgresql://bushold@127.0.0.1:{ours.getsockname()[1]}/bushold"
        done = bushold("check", write_config(tmp_path, TRIPS, f'[state]\nurl = "{url}"'))
    assert done.returncode == 0
    assert f"warning: {url} (schema bushold): the journal cannot be read" in done.stderr
