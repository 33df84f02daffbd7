import json
from xml.etree import ElementTree

import pytest
from msgspec.structs import replace
from pytest import approx
from typer.testing import CliRunner

from controller.cli import calibrate, plan
from controller.studies.demo.town import config_folder
from feeds.errors import InputError
from tests.support.gtfs import write_config
from tests.support.warm import bushold

CONTROL = "control --sigma-s 10 --target-s 15 --beta 0.1"
SLACK = "slack --mean-s 3600 --sd-s 384 --buses 6 --distribution exponential"
TRANSFER = "transfer --aboard 10 --changing 5 --next-bus-s 1200"


def planned(command):
    return CliRunner().invoke(plan.plan, command, catch_exceptions=False).stdout


def as_json(command):
    return json.loads(planned(f"{command} --json"))


def test_the_real_command_prints_json():
    control = json.loads(bushold("plan", *CONTROL.split(), "--json").stdout)
    assert (control["f0"], control["slack_s"]) == approx((0.7454, 16.581), abs=1e-3)
    slack = json.loads(bushold("plan", *SLACK.split(), "--json").stdout)
    assert (slack["slack_ratio"], slack["wait_s"]) == approx((0.114, 346.6), rel=0.005)


def test_a_mistake_exits_2_with_one_line():
    done = bushold("plan", "control", "--sigma-s", 10, "--target-s", 9)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "--target-s 9 is below the noise" in done.stderr


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (f"{CONTROL} --headway-s 300", "two-way"),
        (f"{SLACK} --departures 2000", "Riders' mean wait"),
        (TRANSFER, "HOLD until it is in"),
        (f"hub {config_folder() / 'hubs' / 'three-routes.toml'}", "Cheapest: common headway"),
    ],
)
def test_each_prints_a_table_and_draws_its_curve(tmp_path, command, words):
    drawing = tmp_path / "curve.svg"
    assert words in planned(f"{command} --svg {drawing}")
    curves = ElementTree.parse(drawing).findall("{*}polyline")
    assert curves and all(len(curve.get("points").split()) > 10 for curve in curves)
    with pytest.raises(InputError, match="pass --force"):
        planned(f"{command} --svg {drawing}")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("control", "--sigma-s is needed"),
        ("control --sigma-s 0", "--sigma-s 0: must be greater"),
        ("control --sigma-s nan", "finite"),
        ("control --sigma-s 10 --target-s 14 --target-on headway", "steadier than 14.14 s"),
        ("control --sigma-s 10 --beta -0.1", "--beta -0.1: must be greater than or equal to 0"),
        ("control --sigma-s 10,20 --beta 0.1,0.1,0.1", "has 2 values and --beta has 3"),
        ("control --sigma-s 10 --kernel 0.5", "place=value"),
        ("control --sigma-s 10 --route 1", "without --profile"),
        (f"{SLACK} --slack-ratio 0", "next to no slack: delays would still be growing"),
        (f"{SLACK} --slack-ratio 0.0001", "next to no slack"),
        ("slack --mean-s 3600", "--mean-s and --sd-s are needed"),
        ("slack --mean-s 60 --sd-s 384", "must not exceed"),
        ("slack --mean-s 3600 --sd-s 384 --buses 0", "--buses 0"),
        ("slack --mean-s 3600 --sd-s 384 --distribution gamma", "'exponential', 'normal'"),
        ("slack --distribution empirical", "at least 5 round trips"),
        ("transfer --aboard -1 --changing 5 --next-bus-s 900", "--aboard -1"),
        ("hub absent.toml", "absent.toml: no such file"),
    ],
)
def test_impossible_input_is_named(command, message):
    with pytest.raises(InputError, match=message):
        planned(command)


def test_round_trips_from_a_file(tmp_path):
    path = tmp_path / "trips.csv"
    path.write_text("Round trip\r\n3,400\r\n3500,0\r\n\r\n1:00:00\r\n3700;\r\n3800\r\n", "utf-16")
    found = as_json(f"slack --round-trips {path} --departures 0")
    assert (found["distribution"], found["mean_s"]) == ("empirical", 3600)
    path.write_text("Seconds\nsoon\n3400\n")
    with pytest.raises(InputError, match="line 2: 'soon' is not a number"):
        planned(f"slack --round-trips {path}")


def test_every_command_reads_a_profile_and_flags_outrank_it(street):
    fitted = f"--profile {street.profile(days=4)}"
    stops = as_json(f"control {fitted} --route R --direction 1 --beta 0.2")["checkpoints"]
    assert [(s["stop"], s["sigma_s"], s["beta"]) for s in stops] == [
        (name, approx(20, abs=5), 0.2) for name in "EF"
    ]
    slack = as_json(f"slack {fitted} --route R --at 8:00 --departures 0")
    assert (slack["mean_s"], slack["sd_s"], slack["buses"]) == approx((2060, 49, 4), rel=0.1)
    transfer = as_json(f"{TRANSFER} {fitted} --route R --stop C --stops-away 2")
    assert transfer["arrival_s"] == approx(680, abs=12)
    (hub := street.folder / "hub.toml").write_text(
        "transfers_per_min = [[0, 0.2], [0.2, 0]]\n"
        'routes = [{name = "R", riders_per_min = 1},\n'
        '  {name = "rail", riders_per_min = 1, round_trip_min = 40, arrival_sd_min = 0}]'
    )
    routes = as_json(f"hub {hub} {fitted}")["plans"]["uncoordinated"]["routes"]
    assert routes[0]["headway_min"] == approx((2060 / 60 * 0.667 / 0.2) ** 0.5, rel=0.01)
    with pytest.raises(InputError, match="'Z' is not in the profile; its routes are: R"):
        planned(f"control {fitted} --route Z")


def test_a_plan_says_which_part_of_the_profile_it_used(street):
    fitted = f"--profile {street.profile(breaks_s=(6 * 3600, 9 * 3600))} --route R"
    used = as_json(f"control {fitted} --direction 1 --at 8:00")["notes"][0]
    assert used == "From the profile: route R, direction 1, 06:00 to 09:00."
    assert "It has nothing nearer to 03:00." in planned(f"{TRANSFER} {fitted} --at 3:00")
    both = planned(f"slack {fitted} --departures 0")
    assert "direction 0" in both and "direction 1" in both
    assert "direction 0, all day." in planned(f"control --profile {street.profile()} --route R")


def test_calibrate_and_timetable_lose_no_file(street):
    def calibrated(flags):
        return CliRunner().invoke(calibrate.app, f"{street.config} {flags}", catch_exceptions=False)

    log, profile = street.log(), street.folder / "profile.json"
    assert "A > B" in calibrated(f"{log} -o {profile} --route R --svg {profile}.svg").stdout
    with pytest.raises(InputError, match="pass --force"):
        calibrated(f"{log} -o {profile}")
    with pytest.raises(InputError, match="no bus of that route was seen"):
        calibrated(f"{log} --route Q")
    (empty := street.folder / "empty.csv").touch()
    with pytest.raises(InputError, match=r"empty\.csv: is empty"):
        calibrated(empty)
    retime = f"timetable {street.config} --profile {profile} -o {street.folder}"
    with pytest.raises(InputError, match="one of the inputs"):
        planned(f"{retime} --force")
    assert "Wrote gtfs.zip" in planned(f"{retime}/new --svg {street.folder}/times.svg")
    with pytest.raises(InputError, match="pass --force"):
        planned(f"{retime}/new")


def test_calibrate_names_stops_and_says_what_it_noticed_in_the_log(street):
    stops = {
        name: replace(stop, name=f"{name} Street") for name, stop in street.table.stops.items()
    }
    config = write_config(street.folder, replace(street.table, stops=stops), "")
    log = street.log()
    log.write_text(log.read_text() + "{cut short\n")
    result = CliRunner().invoke(calibrate.app, f"{config} {log} --route R", catch_exceptions=False)
    assert "A Street > B Street" in result.stdout
    assert "Route R to D Street: times in seconds" in result.stdout
    assert "first malformed" in result.stderr
