"""The report of `bushold diagnose`: the few things worth doing, and then each route's remedies."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

import msgspec

from controller.measures.comparison import WORTHWHILE_S
from controller.measures.scores import Score
from controller.report import figures
from controller.report.charts import IntervalBar, Intervals
from controller.report.model import Block, Cell, Chapter, Paragraph, Report, Table
from controller.studies.diagnose.diagnosis import CEILINGS, REMEDIES, Effect, RouteDiagnosis
from controller.studies.diagnose.remedies import Remedy
from controller.studies.replay.report.starts import start_delay_in_words
from controller.studies.simulate.conclusion import NOTABLE_SHARE
from controller.studies.simulate.observed.findings import riders_counted, too_few_trips
from controller.studies.simulate.observed.report import UNITS

NAMES: dict[Remedy, str] = {
    "hold": "Holding",
    "prompt_starts": "Prompt starts",
    "retime": "A new timetable",
    "run_all_trips": "Running every trip",
}
ACTIONS: dict[Remedy, str] = {
    "hold": "Hold buses to keep them evenly spaced",
    "prompt_starts": "Get buses away from their terminals on time",
    "retime": "Re-time trips to how long they really take",
    "run_all_trips": "Run the trips that were cancelled",
}
OPEN_QUESTION_S = 3 * WORTHWHILE_S
"""While a saving's interval reaches this high, the remedy is not ruled out."""
NOTICEABLE_TRIP_S = 15
"""Smaller changes in trip time are left to the tables."""


def describe(
    routes: Sequence[RouteDiagnosis], dates: Sequence[date], caveats: Sequence[str]
) -> Report:
    ranked = sorted(routes, key=lambda each: -(best.rider_hours if (best := _best(each)) else 0))
    when = f"{min(dates)}" + f" to {max(dates)}" * (len(dates) > 1)
    extent = figures.plural(len(routes), "route")
    blocks: list[Block] = [Paragraph(" ".join(caveats), "caveat")]
    if len(ranked) > 1:
        blocks.append(_overview(ranked))
    return Report(
        data={"simulated": True, "dates": [*map(str, dates)], "routes": _as_json(routes)},
        title="What would help riders most",
        subtitle=f"The logged days run again under each remedy · {when} · {extent}",
        simulated=True,
        conclusions=[*_worth_doing(ranked), *_the_rest(ranked)],
        blocks=[*blocks, *(_route(each, number) for number, each in enumerate(ranked))],
        downloads={
            "remedies.csv": [("route", "remedy", *Effect.__struct_fields__), *_rows(routes)]
        },
    )


def _as_json(routes: Sequence[RouteDiagnosis]) -> dict[str, Any]:
    each_route = {
        each.route.id: {
            "best": each.best,
            "remedies": each.remedies,
            "combined": each.combined,
            "together": each.together,
            "retimed_cycle_change_s": each.cycle_s,
            "riders_a_day": round(each.logged.riders / each.days),
            "riders_counted": riders_counted(each.logged),
            "intervals_over": each.intervals_over,
        }
        for each in routes
    }
    return dict(msgspec.to_builtins(each_route))


def _best(route: RouteDiagnosis) -> Effect | None:
    return None if route.best == "none" else route.remedies[route.best]


def _worth_doing(routes: Sequence[RouteDiagnosis]) -> Iterator[str]:
    """Each remedy with the routes on which it is best. The savings are of those routes alone."""
    groups = {name: own for name in REMEDIES if (own := [r for r in routes if r.best == name])}
    hours = {name: sum(r.remedies[name].rider_hours for r in own) for name, own in groups.items()}
    for number, remedy in enumerate(sorted(groups, key=lambda name: -hours[name]), 1):
        own = groups[remedy]
        saved_s = 3600 * hours[remedy] / sum(each.logged.riders / each.days for each in own)
        most = "at best" if remedy in CEILINGS else "about"
        guess = "" if all(riders_counted(each.logged) for each in own) else " on assumed ridership"
        text = (
            f"{ACTIONS[remedy]}, on {_routes(own)}. That would save each rider {most} "
            f"{figures.seconds(saved_s)}, or {_hours(hours[remedy])} rider-hours a day{guess}. "
            + _price([(each.logged, each.remedies[remedy]) for each in own])
        )
        if remedy in CEILINGS:
            text += f" This is a ceiling: it assumes that {CEILINGS[remedy]}."
        if remedy == "retime":
            days = figures.plural(max(each.days for each in own), "day")
            text += f" The new times are fitted to the {days} logged, so expect less on others."
        yield f"{number}. {text}" if len(groups) > 1 else text


def _the_rest(routes: Sequence[RouteDiagnosis]) -> Iterator[str]:
    if several := [r for r in routes if sum(each.clear for each in r.remedies.values()) > 1]:
        yield f"On {_routes(several)} other remedies are worth doing too, and may cost less."
    rest = [each for each in routes if each.best == "none"]
    if unsure := [each for each in rest if _doubt(each)]:
        why = f": {_doubt(unsure[0])}" if len(unsure) == 1 else ""
        yield f"The data cannot tell what would help {_routes(unsure)}{why}."
    if sound := [each for each in rest if not _doubt(each)]:
        yield f"Leave {_routes(sound)} alone: no remedy that could be tried saves enough to matter."


def _doubt(route: RouteDiagnosis) -> str:
    """Why a route with no clear remedy may yet have one. Empty if it seems sound."""
    if lack := too_few_trips(route.logged):
        return lack
    for remedy, effect in route.remedies.items():
        if not effect.cannot_tell and effect.saved_s >= WORTHWHILE_S:
            return f"{NAMES[remedy].lower()} may help, but that could be luck, so log more days"
    if any(_is_open(effect) for effect in route.remedies.values()):
        return "no remedy shows a gain, but the days are too few to rule one out"
    return route.remedies["hold"].cannot_tell


def _is_open(effect: Effect) -> bool:
    return not effect.cannot_tell and (effect.high is None or effect.high >= OPEN_QUESTION_S)


def _price(effects: Sequence[tuple[Score, Effect]]) -> str:
    """What is given up, or gained besides, over these routes."""
    trips, visits = sum(s.trips_seen for s, _ in effects), sum(s.timed for s, _ in effects)
    longer_s = sum(s.trips_seen * (e.trip_s or 0) for s, e in effects) / max(trips, 1)
    change = sum(s.timed * (e.on_time_share or 0) for s, e in effects) / max(visits, 1)
    on_time = Score.total(score for score, _ in effects).on_time_share or 0
    prices = []
    if (buses := sum(effect.buses for _, effect in effects)) > 0:
        prices.append(f"It needs {buses} more bus{'es' * (buses > 1)} at the peak.")
    if abs(longer_s) >= NOTICEABLE_TRIP_S:
        prices.append(
            f"Trips take {figures.span(longer_s)} {'longer' if longer_s > 0 else 'less'}."
        )
    if abs(change) >= NOTABLE_SHARE:
        goes = "rises" if change > 0 else "falls"
        prices.append(f"On-time running {goes} from {on_time:.0%} to {on_time + change:.0%}.")
    return " ".join(prices) or "Trip time, punctuality and the fleet hardly change."


def _overview(routes: Sequence[RouteDiagnosis]) -> Table:
    rows: list[list[str | Cell]] = []
    for number, each in enumerate(routes):
        badge = Cell(each.route.name, "badge", link=f"route-{number}")
        if each.best != "none":
            best = each.remedies[each.best]
            price = _price([(each.logged, best)])
            rows.append([badge, Cell(NAMES[each.best], "strong"), *_savings(best), price])
        elif doubt := _doubt(each):
            why = Cell(figures.sentence(doubt), "soft")
            rows.append([badge, Cell("Cannot tell", "soft"), "", "", why])
        else:
            rows.append([badge, Cell("Leave alone", "soft"), "", "", ""])
    headings = ("Route", "Best remedy", "Seconds saved\na rider", "Rider-hours\na day", "Besides")
    return Table("Each route, most to gain first", headings, rows, labels=2, prose=True)


def _route(route: RouteDiagnosis, number: int) -> Chapter:
    effects = {NAMES[remedy]: effect for remedy, effect in route.remedies.items()}
    if route.together and route.combined[1:]:
        combined = figures.listed([NAMES[each] for each in route.combined]).capitalize()
        effects[combined] = route.together
    rows: list[list[str | Cell]] = []
    bars = []
    for name, effect in effects.items():
        verdict, style = _verdict(effect)
        idle = name == NAMES["run_all_trips"] and not route.logged.cancelled_visits
        if effect.cannot_tell or idle:
            verdict = verdict if effect.cannot_tell else "No trip was cancelled."
            rows.append([name, *[figures.NONE] * 5, Cell(verdict, style)])
            continue
        trip = figures.NONE if effect.trip_s is None else f"{effect.trip_s:+z.0f} s"
        share = effect.on_time_share
        on_time = figures.NONE if share is None else f"{100 * share:+z.0f} pts"
        buses = f"{effect.buses:+}" if effect.buses else "0"
        rows.append([name, *_savings(effect), trip, on_time, buses, Cell(verdict, style)])
        bars.append(IntervalBar(name, effect.saved_s, effect.low, effect.high, verdict, style))
    headings = (
        "Remedy", "Seconds saved\na rider", "Rider-hours\na day", "Trip\ntime", "On\ntime",
        "Peak\nbuses", "Verdict",
    )  # fmt: skip
    note = f"With 95% intervals over {UNITS[route.intervals_over]}."
    if route.cycle_s is not None:
        note += f" The new timetable changes the round trip by {route.cycle_s / 60:+z.1f} min."
    blocks: list[Block] = [_as_logged(route), Table("", headings, rows, note=note, prose=True)]
    if bars:
        blocks.append(Intervals("", "Seconds saved for each rider", bars))
    name = route.route.long_name if route.route.long_name != route.route.name else ""
    return Chapter(name, blocks, route.route.name, f"route-{number}")


def _as_logged(route: RouteDiagnosis) -> str:
    logged = route.logged
    riders = "counted" if riders_counted(logged) else "invented"
    text = f"As logged: {logged.riders / route.days:,.0f} {riders} riders a day"
    if logged.on_time_share is not None:
        text += f", and {logged.on_time_share:.0%} of buses on time"
    if logged.start_delay_s is not None:
        text += f". {start_delay_in_words(logged)}"
    return f"{text}."


def _savings(effect: Effect) -> list[Cell]:
    most = "at best " if effect.ceiling and effect.saved_s >= 1 else ""
    interval = [] if effect.low is None else [f"{effect.low:z.0f} to {effect.high:z.0f}"]
    return [
        Cell(f"{most}{effect.saved_s:z.0f}", below=interval),
        Cell(f"{most}{_hours(effect.rider_hours)}"),
    ]


def _verdict(effect: Effect) -> tuple[str, str]:
    """In words, and their style."""
    if effect.cannot_tell:
        return f"Cannot tell: {effect.cannot_tell}.", "soft"
    if effect.clear:
        return (
            "Worth doing, though this is a ceiling." if effect.ceiling else "Worth doing.",
            "good",
        )
    if effect.saved_s >= WORTHWHILE_S:
        return "May help, but that could be luck.", ""
    if effect.high is not None and effect.high < 0:
        return "Does harm.", "bad"
    if _is_open(effect):
        return "No gain seen, but too uncertain to rule out.", "soft"
    return "No gain to speak of.", "soft"


def _rows(routes: Sequence[RouteDiagnosis]) -> Iterator[Sequence[object]]:
    for each in routes:
        for remedy, effect in each.remedies.items():
            yield each.route.id, remedy, *msgspec.structs.astuple(effect)


def _routes(routes: Sequence[RouteDiagnosis]) -> str:
    return figures.routes([each.route.name for each in routes])


def _hours(hours: float) -> str:
    """Two figures are as many as a simulation bears."""
    return f"{float(f'{hours:.2g}'):z,.{int(0.05 <= abs(hours) < 9.95)}f}"
