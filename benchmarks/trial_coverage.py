"""How often a trial's 95% interval holds the truth, and the advertised length finds a gain.

    python -m benchmarks.trial_coverage

A line is simulated with the real engine under each kind of day, weather and driver. Trials are
then composed from that pool of periods, with weather that lasts for days and a weekly pattern of
demand. Each period is simulated in both modes on the same draws, so the truth is known: for the
trial's own days, and in the long run of all weathers.
"""

import argparse
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from itertools import product

import numpy as np
from scipy.special import ndtr

from benchmarks.lines import DAY, Line
from controller.measures.scores import Score
from controller.measures.visits import VisitTable
from controller.settings.trial import FORTNIGHT, Calendar, Period, Trial
from controller.studies.simulate.loop import run
from controller.studies.simulate.scenario import Scenario
from controller.studies.trial.assignment import Allocation, from_calendar
from controller.studies.trial.design import slots_of
from controller.studies.trial.estimate import Change
from controller.studies.trial.evaluation import evaluate
from controller.studies.trial.length import days_needed, noise_of
from controller.studies.trial.measures import EXCESS_WAIT
from controller.studies.trial.totals import Ledger

CASE = Line("trial", 30, 13, (7,), Scenario(), hours=3).case()
MONDAY = date(2025, 6, 2)
DEMANDS = (60, 100, 130)
WEEK = (1, 1, 1, 1, 2, 0, 0)
"""Each weekday's place in DEMANDS: a busy Friday, and a quiet weekend."""
WEATHERS = (
    {"noise": 0.14, "slack": 0.08},
    {"noise": 0.18, "slack": 0.05},
    {"noise": 0.24, "slack": 0.02, "snags_per_h": 0.5},
    {"noise": 0.30, "slack": -0.02, "snags_per_h": 0.8},
)
PERSISTENCE = 0.75
"""Of the weather from one day to the next, so that a spell lasts about four."""
MODES = ("shadow", "live")

Pool = dict[tuple[str, int, int], list[Score]]
"""By mode, demand and weather, with a period for each seed."""


def simulate_pool(seeds: int) -> Pool:
    pool: Pool = {}
    for mode, demand, weather in product(MODES, range(len(DEMANDS)), range(len(WEATHERS))):
        stage = CASE.stage(boardings_per_h=DEMANDS[demand], **WEATHERS[weather])
        # Advice in shadow changes nothing, so the law is spared the work.
        policy = CASE.policy if mode == "live" else CASE.policy.with_control(mode=mode, law="off")
        (route,), start = CASE.timetable.routes, CASE.timetable.day_start(DAY)
        window = Period(route, start + CASE.window.from_s, start + CASE.window.to_s, "live")
        for seed in range(seeds):
            day, ledger = VisitTable(CASE.timetable, policy), Ledger({route: [window]})
            draws = stage.draw(1000 * demand + 100 * weather + seed)
            run(draws, policy, listener=lambda _, outcome, day=day: day.add(outcome))
            ledger.add(day)
            pool.setdefault((mode, demand, weather), []).extend(ledger.totals[route])
    return pool


def wait_s(periods: list[Score]) -> float:
    values, weights = EXCESS_WAIT.of(periods)
    return float(np.average(values, weights=weights))


def long_run_s(pool: Pool, mode: str) -> float:
    """The excess wait over all weekdays and weathers."""
    cells = product(WEEK, range(len(WEATHERS)))
    return wait_s([each for cell in cells for each in pool[mode, *cell]])


class Town:
    """One run of weather, which every route shares. With no effect, live is run as shadow."""

    def __init__(self, pool: Pool, effect: bool, seed: int) -> None:
        self._pool, self._effect, self.seed = pool, effect, seed
        self.random = np.random.default_rng(seed)
        self._skies = [self.random.normal()]
        self._either_way: dict[str, list[Score]] = {mode: [] for mode in MODES}

    def totals(self, periods: list[Period]) -> list[Score]:
        found = []
        for period, slot in zip(periods, slots_of(periods, CASE.timetable), strict=True):
            # A second half has the demand of three days on, so the week's mix stays the same.
            cell = WEEK[(slot.day.weekday() + 3 * slot.part) % 7], self._weather(slot.day)
            seed = self.random.integers(len(self._pool["shadow", *cell]))
            for mode, kept in self._either_way.items():
                kept.append(self._pool[mode if self._effect else "shadow", *cell][seed])
            found.append(self._either_way[period.mode][-1])
        return found

    def own_change_s(self) -> float:
        """The periods so far all live, less all in shadow."""
        return wait_s(self._either_way["live"]) - wait_s(self._either_way["shadow"])

    def calendar(self, days: int, routes: int = 1, after: int = 0, **more: str) -> Allocation:
        trial = Trial(start=MONDAY + timedelta(after), days=days, seed=self.seed, **more)
        lines = dict.fromkeys(map(str, range(routes)))
        return from_calendar(Calendar(trial, CASE.timetable, lines))

    def judge(self, assignment: Allocation) -> Change:
        totals = {route: self.totals(own) for route, own in assignment.periods.items()}
        return evaluate(assignment, totals, {}, CASE.timetable).total.changes[EXCESS_WAIT.key]

    def _weather(self, day: date) -> int:
        while len(self._skies) <= (day - MONDAY).days:
            change = self.random.normal(0, (1 - PERSISTENCE**2) ** 0.5)
            self._skies.append(PERSISTENCE * self._skies[-1] + change)
        return int(ndtr(self._skies[(day - MONDAY).days]) * len(WEATHERS))


def shuffled(town: Town, step: int) -> Allocation:
    """Four weeks of somebody else's drawing: shuffled among days that are `step` apart."""
    periods = town.calendar(28).periods["0"]
    modes = np.array([period.mode for period in periods])
    for first in range(step):
        town.random.shuffle(modes[first::step])
    return Allocation(
        {"0": [p._replace(mode=m) for p, m in zip(periods, modes, strict=True)]}, None
    )


DESIGNS: dict[str, Callable[[Town], Allocation]] = {
    "14 days": lambda town: town.calendar(14),
    "28 days": lambda town: town.calendar(28),
    "28 days, 3 routes": lambda town: town.calendar(28, routes=3),
    "28 days in halves": lambda town: town.calendar(28, split_at="13:00"),
    "28 days shuffled by weekday": lambda town: shuffled(town, 7),
    "28 days shuffled freely": lambda town: shuffled(town, 1),
}


def covered(pool: Pool, effect: bool, design: str, trials: int) -> np.ndarray:
    """The shares of intervals that hold the change of their own days, and that of the long run."""
    usual_s, held = effect * (long_run_s(pool, "live") - long_run_s(pool, "shadow")), []
    for town in (Town(pool, effect, seed) for seed in range(trials)):
        change = town.judge(DESIGNS[design](town))
        held.append(
            [change.low <= true_s <= change.high for true_s in (town.own_change_s(), usual_s)]
        )
    return np.mean(held, axis=0)


def planned(pool: Pool, shadow_days: int, trials: int, **more: str) -> Iterator[tuple[int, bool]]:
    """The length advertised after some days in shadow, and whether that trial found the gain."""
    gain_s = long_run_s(pool, "shadow") - long_run_s(pool, "live")
    for town in (Town(pool, True, seed) for seed in range(trials)):
        before = town.calendar(FORTNIGHT, **more).periods["0"]
        before = [
            p._replace(mode="shadow") for p in before[: len(before) * shadow_days // FORTNIGHT]
        ]
        noise = noise_of(slots_of(before, CASE.timetable), town.totals(before))
        if days := days_needed(noise, gain_s):
            yield days, town.judge(town.calendar(days, after=FORTNIGHT, **more)).sign < 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=12, help="days simulated of each kind")
    parser.add_argument("--trials", type=int, default=500)
    asked = parser.parse_args()
    pool = simulate_pool(asked.seeds)
    print("Excess wait:", ", ".join(f"{mode} {long_run_s(pool, mode):.1f} s" for mode in MODES))
    print(
        f"\n| {asked.trials} trials | No effect | The effect on their days | The long-run effect |"
    )
    for design in DESIGNS:
        shares = (
            covered(pool, False, design, asked.trials)[0],
            *covered(pool, True, design, asked.trials),
        )
        print(f"| {design} | {' | '.join(f'{share:.1%}' for share in shares)} |", flush=True)
    print("\n| Periods | Days in shadow | Trials | Median days advertised | Found |")
    for name, shadow_days in (("days", 7), ("days", 14), ("halves", 7)):
        more = {"split_at": "13:00"} if name == "halves" else {}
        days, found = zip(*planned(pool, shadow_days, asked.trials, **more), strict=True)
        print(
            f"| {name} | {shadow_days} | {len(days)} | {np.median(days):g} | {np.mean(found):.1%} |"
        )


if __name__ == "__main__":
    main()
