"""Boston's logged day run again: the default law against the best published rule.

    python -m benchmarks.boston

The buses' times are the MBTA's. The riders are invented.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.lines import DATA
from benchmarks.rivals import PUBLISHED, as_rival, heading, name, row
from controller.measures.comparison import Comparison
from controller.settings.setup import load
from controller.studies.simulate.observed.study import compare_days, logged_days
from controller.studies.simulate.observed.trips import Assumptions

SHARE, SHARES = 0.3, (0.0, 0.3, 0.6, 0.9)
HELD_BACK = ("111", "28", "39", "741", "749")
"""Every other route, by id. The law was not run on these until it was finished."""
QUICK_TURNS = Assumptions(keeps_pull_out=False, least_layover_s=60, unheard_ran=False)


def _summary(results: Comparison, label: str) -> None:
    saving = results.saving(label, timed_share=SHARE)
    row(
        label,
        saving.text(),
        f"{saving.mean / results.score(results.baseline).cost_if_timed_s(SHARE):.1%}",
        f"{results.saving(label, HELD_BACK, timed_share=SHARE).mean:.1f}",
        *(f"{results.change(label, name).mean:.0f}" for name in ("trip_s", "end_late_s")),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--quick-turns",
        action="store_true",
        help="late buses turn round in a minute, and unheard trips did not run",
    )
    assumed = QUICK_TURNS if parser.parse_args().quick_turns else Assumptions()
    with TemporaryDirectory() as folder:
        config = Path(folder) / "boston.toml"
        config.write_text(f"[timetable]\ngtfs = '{(DATA / 'mbta' / 'gtfs.zip').resolve()}'\n")
        setup = load(config)
    days, usual = (
        logged_days(setup, [DATA / "mbta" / "stop_visits.csv"], assumed=assumed),
        setup.settings,
    )
    policies = {
        "adaptive": usual.with_control(timed_share=SHARE),
        "adaptive, left to estimate the share": usual,
        "adaptive, 120 s at terminals too": usual.with_control(
            timed_share=SHARE, max_terminal_hold_s=120
        ),
        **{name(rule): as_rival(usual, rule) for rule in PUBLISHED},
    }
    told = {str(share): usual.with_control(timed_share=share) for share in SHARES}
    results = compare_days(days, policies | told)
    heading("law", "saves", "of rider cost", "on routes held back", "trips longer", "end later")
    for label in policies:
        _summary(results, label)
    heading("timed_share", *days[0].routes, "all", "all, by timetable")
    for share in SHARES:
        savings = [results.saving(str(share), [r], timed_share=share) for r in days[0].routes]
        savings += [results.saving(law, timed_share=share) for law in (str(share), "timetable")]
        row(share, *(f"{saving.mean:.0f}" for saving in savings))


if __name__ == "__main__":
    main()
