"""Boston's logged day run again: the default law against the best published rule.

    python -m benchmarks.boston

The buses' times are the MBTA's. The riders are invented.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.lines import DATA
from benchmarks.rivals import PUBLISHED, as_rival, heading, name, row
from controller.settings.setup import load
from controller.studies.simulate.loop import with_settings
from controller.studies.simulate.observed.assumptions import Assumptions
from controller.studies.simulate.observed.results import Results
from controller.studies.simulate.observed.study import Study, hear

SHARE, SHARES = 0.3, (0.0, 0.3, 0.6, 0.9)
HELD_BACK = ("111", "28", "39", "741", "749")
"""Every other route, by id. The law was not run on these until it was finished."""
QUICK_TURNS = Assumptions(keeps_pull_out=False, least_layover_s=60, unheard_ran=False)


def _summary(label: str, results: Results) -> None:
    saving = results.saving(SHARE)
    cost_s = results.mean("cost_s", SHARE).mean + saving.mean
    row(
        label,
        saving.text(),
        f"{saving.mean / cost_s:.1%}",
        f"{results.saving(SHARE, HELD_BACK).mean:.1f}",
        f"{results.added_trip_s():.0f}",
        f"{results.ends_later_s():.0f}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--quick-turns",
        action="store_true",
        help="late buses turn round in a minute, and unheard trips did not run",
    )
    assumed = QUICK_TURNS if parser.parse_args().quick_turns else None
    with TemporaryDirectory() as folder:
        config = Path(folder) / "boston.toml"
        config.write_text(f"[timetable]\ngtfs = '{(DATA / 'mbta' / 'gtfs.zip').resolve()}'\n")
        setup = load(config)
    study = Study(setup, hear(setup, [DATA / "mbta" / "stop_visits.csv"]), (), assumed)
    told = {s: study.run(with_settings(setup.settings, timed_share=s)) for s in SHARES}
    heading("law", "saves", "of rider cost", "on routes held back", "trips longer", "end later")
    _summary("adaptive", told[SHARE])
    for label, changes in (
        ("adaptive, left to estimate the share", {}),
        ("adaptive, 120 s at terminals too", {"timed_share": SHARE, "max_hold_s": 120}),
    ):
        _summary(label, study.run(with_settings(setup.settings, **changes)))
    rivals = [(rule, study.run(as_rival(setup.settings, rule))) for rule in PUBLISHED]
    rivals.sort(key=lambda rival: -rival[1].saving(SHARE).mean)
    for rule, results in rivals:
        _summary(name(rule), results)
    capped = study.run(as_rival(setup.settings, rivals[0][0], 120))
    _summary(f"{name(rivals[0][0])}, 120 s at terminals too", capped)
    by_timetable = study.run(with_settings(setup.settings, law="timetable"))
    heading("timed_share", *study.routes, "all", "all, by timetable")
    for share, results in told.items():
        by_route = (f"{results.saving(share, [route]).mean:.0f}" for route in study.routes)
        row(share, *by_route, *(f"{r.saving(share).mean:.0f}" for r in (results, by_timetable)))


if __name__ == "__main__":
    main()
