"""Three cities' logged days run again: the default law against the best published rule.

    python -m benchmarks.cities

The buses' times are the agencies'. Geneva's riders were counted, and the others' are invented.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.lines import DATA
from benchmarks.rivals import PUBLISHED, as_rival, heading, name, row
from controller.measures.comparison import Comparison
from controller.settings.setup import load
from controller.studies.simulate.observed.day import LoggedDay
from controller.studies.simulate.observed.logs import LogReader
from controller.studies.simulate.observed.study import compare_days, each_day
from controller.studies.simulate.scenario import Scenario

TIMED_SHARE = 0.3
"""The riders who come for a published time. The default law is not told."""
HELD_BACK = {
    "mbta": ("111", "28", "39", "741", "749"),
    "muni": ("14", "38", "43"),
    "geneva": ("3",),
}
"""The routes that the law was not tuned on."""
DEFAULT, TOLD = "adaptive", "adaptive, told the share"


def days_of(city: str, scenario: Scenario) -> list[LoggedDay]:
    with TemporaryDirectory() as folder:
        config = Path(folder) / "bushold.toml"
        config.write_text(f"[timetable]\ngtfs = '{(DATA / city / 'gtfs.zip').resolve()}'\n")
        setup = load(config)
    reader = LogReader(setup, [*(DATA / city).glob("stop_visits.csv*")])
    return list(each_day(reader, scenario=scenario))


def compare(city: str, scenario: Scenario, rivals: list[dict]) -> Comparison:
    days = days_of(city, scenario)
    usual = days[0].setup.settings
    policies = {DEFAULT: usual, TOLD: usual.with_control(timed_share=TIMED_SHARE)}
    return compare_days(days, policies | {name(rule): as_rival(usual, rule) for rule in rivals})


def report(city: str, results: Comparison) -> None:
    def saved_s(law: str, routes=()) -> float:
        return results.saving(law, routes, timed_share=TIMED_SHARE).mean

    cost_s = results.score(results.baseline).cost_if_timed_s(TIMED_SHARE)
    routes = sorted({cell.route for cell in results.cells[DEFAULT]})
    columns = ("saves", "of rider cost", "routes held back", "trips longer", "on time, points")
    heading(city, *columns, *routes)
    for law in sorted(results.options[1:], key=saved_s, reverse=True):
        row(
            law,
            results.saving(law, timed_share=TIMED_SHARE).text(),
            f"{saved_s(law) / cost_s:.1%}",
            f"{saved_s(law, HELD_BACK[city]):.1f}",
            f"{results.change(law, 'trip_s').mean:.0f}",
            f"{100 * results.change(law, 'on_time_share').mean:+.1f}",
            *(f"{saved_s(law, [route]):z.0f}" for route in routes),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--city", action="append", choices=HELD_BACK, help="default: all")
    parser.add_argument("--gaps", action="store_true", help="unheard trips did not run")
    parser.add_argument("--no-rivals", action="store_true", help="run only the default law")
    options = parser.parse_args()
    scenario, rivals = Scenario(unheard_ran=not options.gaps), PUBLISHED * (not options.no_rivals)
    for city in options.city or HELD_BACK:
        report(city, compare(city, scenario, rivals))


if __name__ == "__main__":
    main()
