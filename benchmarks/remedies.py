"""Three cities' logged days run again under each remedy, on every route, with default settings.

    python -m benchmarks.remedies

Re-timing is also tried on days that its times were not fitted to.
"""

import argparse

from benchmarks.cities import HELD_BACK, TIMED_SHARE, days_of
from benchmarks.rivals import heading, row
from controller.measures.comparison import Comparison
from controller.studies.diagnose.diagnosis import retiming_plans, treating
from controller.studies.simulate.loop import NO_CONTROL
from controller.studies.simulate.observed.findings import riders_counted
from controller.studies.simulate.observed.study import run_days
from controller.studies.simulate.scenario import Scenario

TREATMENTS = {
    NO_CONTROL: (),
    "holding alone": ("hold",),
    "prompt starts alone, at best": ("prompt_starts",),
    "holding and prompt starts, at best": ("hold", "prompt_starts"),
    "re-timing": ("retime",),
}
UNSEEN = "re-timing, fitted to the other days"


def compare(city: str) -> Comparison:
    days = days_of(city, Scenario())
    routes = {route for day in days for route in day.routes}
    plans = retiming_plans(days)
    runs = {name: treating(dict.fromkeys(own, routes), plans) for name, own in TREATMENTS.items()}
    if days[1:]:
        unseen = {}
        for day in days:
            others = [other for other in days if other is not day]
            unseen[day.date] = retiming_plans(others)[others[0].date]
        runs[UNSEEN] = treating({"retime": routes}, unseen)
    return Comparison(run_days(days, runs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--city", action="append", choices=HELD_BACK, help="default: all")
    for city in parser.parse_args().city or HELD_BACK:
        results = compare(city)
        logged = results.score(NO_CONTROL)
        riders = "counted" if riders_counted(logged) else "invented"
        columns = ("saves", "of rider cost", "trips longer", "on time, points")
        heading(f"{city}, riders {riders}", *columns)
        for name in results.options[1:]:
            saving = results.saving(name, timed_share=TIMED_SHARE)
            row(
                name,
                saving.text(0),
                f"{saving.mean / logged.cost_if_timed_s(TIMED_SHARE):.1%}",
                f"{results.change(name, 'trip_s').mean:z.0f}",
                f"{100 * results.change(name, 'on_time_share').mean:+.0f}",
            )


if __name__ == "__main__":
    main()
