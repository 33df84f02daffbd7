import json
import re

import pytest
from typer.testing import CliRunner

from controller.cli.diagnose import app
from deploy.loopback.machine import ROOT
from feeds.errors import InputError
from tests.controller.studies.plan.test_docs import run
from tests.support.logged import FOUR_STOPS, reports, write_log
from tests.support.pages import blocks, first_column
from tests.support.timetables import every

SLOW, SOUND, THIN = (every(600, name, "06:00", 48, FOUR_STOPS) for name in ("<b>", "sound", "thin"))


@pytest.fixture
def diagnose(tmp_path):
    """On the first route, every other bus is at its terminal in time and leaves it late."""
    events = [event for trip in [*SOUND, *THIN[:3]] for event in reports(trip)]
    for n, trip in enumerate(SLOW):
        events += [reports(trip)[0], *reports(trip, 300 * (n % 2))[1:]]
    config, log = write_log(tmp_path, [*SLOW, *SOUND, *THIN], events)

    def invoke(*flags):
        arguments = list(map(str, [config, log, *flags]))
        return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout

    return invoke


def test_it_opens_with_what_to_do_calls_a_ceiling_one_and_says_what_it_cannot_tell(
    diagnose, tmp_path
):
    found = json.loads(diagnose("--json", "--report", tmp_path / "page.html"))
    best = {name: route["best"] for name, route in found["routes"].items()}
    assert best == {"<b>": "prompt_starts", "sound": "none", "thin": "none"}
    remedies = found["routes"]["<b>"]["remedies"]
    assert set(remedies) == {"hold", "prompt_starts", "retime", "run_all_trips"}
    saved = remedies["prompt_starts"]
    assert saved["low"] <= saved["saved_s"] <= saved["high"]
    do, also, unsure, leave = found["conclusions"]
    assert also.startswith("On route <b> other remedies are worth doing too")
    assert sum(each["clear"] for each in remedies.values()) > 1
    assert do.startswith("Get buses away from their terminals on time, on route <b>.")
    assert f"at best {saved['saved_s']:.0f} s" in do and "This is a ceiling" in do
    assert unsure.startswith("The data cannot tell what would help route thin: the log has only 3")
    assert leave.startswith("Leave route sound alone")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert re.findall('class="conclusion">(.{3})', page) == ["Get", "On ", "The", "Lea"]
    assert ">Simulated<" in page and "<b>" not in page


def test_one_route_in_a_terminal(diagnose):
    shown = diagnose("--route", "sound")
    assert "Simulated" in shown and "Riders are invented" in shown
    assert "No trip was cancelled." in shown and "<b>" not in shown


def test_an_unknown_route_is_refused(diagnose):
    with pytest.raises(InputError, match="did you mean 'sound'"):
        diagnose("--route", "sounds")


def test_the_manual_runs_and_lists_every_key(tmp_path):
    (tmp_path / "config").symlink_to(ROOT / "config")
    first, second = "".join(blocks("docs/diagnose.md", "sh")).splitlines()
    run(first, tmp_path)
    (route,) = json.loads(run(f"{second} --json", tmp_path))["routes"].values()
    listed = first_column((ROOT / "docs/diagnose.md").read_text("utf-8"))
    assert listed == {*route, *route["remedies"], *route["remedies"]["hold"]}
