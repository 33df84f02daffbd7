import pytest

from controller.studies.demo.town import config_folder
from tests.support.warm import bushold

EXAMPLE = config_folder() / "example"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["check", "my feed.zip"], "write one with: bushold init 'my feed.zip'"),
        (["run", EXAMPLE / "gtfs"], "not a timetable; write one with: bushold init"),
        (
            ["replay", EXAMPLE / "events.jsonl", EXAMPLE / "bushold.toml"],
            "events.jsonl: the first argument must be the configuration",
        ),
    ],
)
def test_another_input_in_place_of_the_configuration_is_named(arguments, message):
    done = bushold(*arguments)
    assert done.returncode == 2
    assert message in done.stderr


def test_a_flag_that_takes_no_value_is_shown_without_one():
    lines = bushold("simulate", "--help").stdout.splitlines()
    [force] = [line for line in lines if "Replace output" in line]
    assert "bool" not in force
