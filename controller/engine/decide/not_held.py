"""Why a bus is told to go: a word for each reason, and what it means."""

from typing import Any

BUNCHED = 0.5
"""A bus this share of a headway behind another makes a dispatcher ask why it is not held."""
REASONS = {
    "no_gap_behind": "The buses behind are as close, so a hold would only move the gap.",
    "timed_riders": "Riders here come for the published time, and a hold would keep them waiting.",
    "solver_failed": "No plan could be worked out, so the bus is not held.",
    "costs_more": "A hold would cost those aboard and further on more than it would save.",
    "no_forecast": "Too little is known of the buses either side, and this one is not early.",
    "law_asks_none": "The route's law asks for no hold.",
    "too_short": "The hold would be too short to trouble the driver with.",
    "ended": "The driver or a dispatcher has ended the hold.",
    # The rest name the functions in limits/.
    "berths": "Another bus needs the berth.",
    "doubtful_trip": "The bus may not be on the trip that it names.",
    "drivers_break": "A hold would eat into the driver's break.",
    "drivers_layover": "The gap may be only a dead radio, and the driver's layover comes first.",
    "full_bus": "The bus is full.",
    "hold_cap": "The bus has stood here as long as it may.",
    "last_stop": "The trip ends here.",
    "longest_wait": "The wait would be too long to believe. The bus may be on another trip.",
    "nearly_there": "The trip is nearly over, and nobody further on would gain.",
    "no_boarding": "Nobody may board here.",
    "no_standing": "Buses may not stand here.",
    "on_time": "A hold would make the bus late.",
    "only_setting_down": "Nobody may board further on, so nobody there would gain.",
    "onward_connection": "Riders aboard would miss a connection.",
    "relief": "A hold would make the bus too late for its driver's relief.",
    "retimed_trip": "A feed has given the trip other times.",
    "trip_budget": "The trip has been held as long as it may.",
}


def explain(basis: dict[str, Any], held: bool, headway_s: float | None) -> None:
    """Leave a `why` on a bus that is not held, with its sentence if the bus is bunched."""
    if held:
        basis.pop("why", None)
        return
    why = basis["why"] = basis.get("why") or basis.get("limited_by") or "law_asks_none"
    if headway_s and basis.get("gap_ahead_s", headway_s) < BUNCHED * headway_s and why in REASONS:
        basis["not_held_text"] = REASONS[why]
