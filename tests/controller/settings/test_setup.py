import pytest
from hypothesis import given

from controller.settings.loader import TomlFile
from controller.settings.model import Settings
from controller.settings.setup import load
from feeds.errors import InputError
from feeds.timetable import Route, Stop
from tests.support.gtfs import write_config
from tests.support.spellings import ENCODINGS, damaged
from tests.support.timetables import timetable, trip

TABLE = timetable(
    [trip("a", "A", "8:00", "X 0, BAY1 10"), trip("r", "R", "8:15", "BAY2 0, 12 5, Z 10")],
    stops=[Stop("BAY1", parent="HUB"), Stop("BAY2", parent="HUB"), Stop("HUB", "Centre")],
)
TABLE.routes["R"] = Route("R", "Red")
CONFIG = """\
[timetable]
gtfs = "gtfs"
# Für die Südstadt
[control]
law = "simple"
[routes."R"]
checkpoints = ["HUB", 12]
[[transfers]]
stop = "HUB"
from_route = "A"
to_route = "R"
"""


def read_settings(path):
    return TomlFile(path).validate(Settings)


@pytest.fixture
def path(tmp_path):
    path = write_config(tmp_path, TABLE)
    path.write_text(CONFIG, encoding="utf-8")
    return path


def test_paths_are_beside_the_file_and_routes_inherit(path):
    settings = load(path).settings
    assert settings.state.dir == path.parent / "state"
    assert settings.control_for("R").law == "simple"
    assert settings.control_for("R").checkpoints == ("HUB", "12")


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_any_encoding_gives_the_same_settings(path, encoding):
    clean = read_settings(path)
    path.write_bytes(ENCODINGS[encoding](CONFIG))
    assert read_settings(path) == clean


def test_letter_case_and_padding_do_not_matter(path):
    clean = read_settings(path)
    for old, new in (("[control]", "[Control]"), ("law =", "LAW ="), ('"simple"', '" Simple "')):
        path.write_text(path.read_text().replace(old, new).replace('"A"', '"A "'))
    assert read_settings(path) == clean


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("law", "lwa", "line 5: control.lwa: unknown key; did you mean law?"),
        ("[control]", "[contorl]", "line 4: contorl: unknown key; did you mean control?"),
        ("[control]", "", "line 5: timetable.law: unknown key; it belongs under [control]"),
        (
            'law = "simple"',
            "max_hold = 9",
            "line 5: control.max_hold: unknown key; did you mean max_h",
        ),
        ('"simple"', '"simpel"', "not 'simpel'; did you mean simple?"),
        ('"simple"', "simple", "line 5: not valid TOML: invalid value; put text between"),
        ('law = "simple"', "f0 = 1.5", "line 5: control.f0: must be less than 1, not 1.5"),
        ('law = "simple"', "f0 = 0,5", "write numbers with a decimal point"),
        ('law = "simple"', "beta = nan", "line 5: control.beta: must be a finite number"),
        ('law = "simple"', "max_hold_s = true", "must be a number, not true or false"),
        ('law = "simple"', 'law = "off"\nLaw = "even"', "control.Law: is set twice"),
        ('law = "simple"', "a" + ".a" * 5000 + " = 1", "line 5: nested past the limit"),
        ('"simple"', "[" * 5000, "nested too deeply"),
        ('gtfs = "gtfs"', "", "line 1: timetable.gtfs: is required"),
        (CONFIG, "", "timetable.gtfs: is required"),
        ('"gtfs"', '"nowhere.zip"', "nowhere.zip does not exist"),
        ('"gtfs"', '"C:\\Users\\gtfs"', "write paths with /"),
        (
            '"gtfs"',
            '"gtfs"\nroutes = ["Q"]',
            "line 3: timetable.routes: the timetable has no route_id",
        ),
        ("[[transfers]]", "[[rules]]\ndays = []\n[[transfers]]", "line 9: rules[1].days: is empty"),
        ("[[transfers]]", "[transfers]", "line 8: transfers: must be a list"),
        ('routes."R"', "routes.red", "no route_id 'red'; did you mean 'R' (Red)?"),
        ("12]", '"X"]', "line 7: routes.R.checkpoints: route 'R' does not call at stop 'X'"),
        (
            'stop = "HUB"',
            'stop = "centre"',
            "line 9: transfers[1].stop: the timetable has no stop_id",
        ),
        ('stop = "HUB"', 'stop = "Z"', "line 10: transfers[1].from_route: route 'A' does not call"),
        (
            'to_route = "R"',
            '[[transfers]]\nstop = "HUB"\nriders = -1',
            "line 13: transfers[2].riders",
        ),
    ],
    ids=lambda value: value[:24],
)
def test_a_mistake_names_the_file_line_and_cause(path, old, new, message):
    path.write_text(CONFIG.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError) as raised:
        load(path)
    assert str(raised.value).startswith(str(path))
    assert message in str(raised.value)


@given(damaged(CONFIG.encode()))
def test_a_damaged_file_is_read_or_refused_by_name(path, data):
    path.write_bytes(data)
    try:
        assert read_settings(path).timetable.gtfs.is_absolute()
    except InputError as error:
        assert str(error).startswith(str(path))
