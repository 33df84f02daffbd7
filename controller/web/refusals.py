"""The engine's reasons for refusing an order, in plain words."""

from controller.engine.core import Engine
from controller.report.figures import span
from controller.web.access import HttpError

REFUSALS = {
    "already_passed": "That bus has already left that stop.",
    "already_taken": "That alert has ended, or somebody has taken it.",
    "cancelled_trip": "That trip will not take riders from that stop.",
    "duplicate": "That has been done already.",
    "empty_period": "That period is over, or has none of those days and hours in it.",
    "excluded": "That bus is out of control. Put it back first.",
    "full": "That bus is full, and has no room for the feeder's riders.",
    "key_reused": "That Idempotency-Key came with another order.",
    "no_connection": "That trip does not wait for that feeder.",
    "no_standing": "No bus may be held at that stop.",
    "no_start_time": "That trip runs many times a day. Say which run, with start_s.",
    "not_assigned": "That bus is not signed on.",
    "not_cancelled": "That trip is not cancelled.",
    "not_holding": "That bus is not holding any more.",
    "not_kept": "That has been done, but cannot be written to the disk. A restart would forget it.",
    "not_midway": "A trip can be turned short only between its first stop and its last.",
    "not_running": "That trip or block does not run on that day, or is over.",
    "not_standing": "That has ended already.",
    "other_route": "That trip's route is controlled by another daemon.",
    "over_cap": "A bus can be held for at most {longest} in all.",
    "route_off": "Advice is switched off on that bus's route.",
    "standby": "This daemon is standing by. Use the one that leads.",
    "stop_mismatch": "That stop is not at that stop_sequence.",
    "timetable_kept": "That bus is waiting for its published departure, and may not leave early.",
    "told_to_go": "That bus has been told to go, and is not called back.",
    "too_far_ahead": "An order can reach about a year ahead, and no further.",
    "too_many_orders": "Too many orders of that kind are in force. End some first.",
    "too_many_unread": "That driver has not read the last few messages.",
    "unconfirmed": "The database has not confirmed that, so it may not stand. Send it again.",
    "unknown_block": "That block is not in the timetable.",
    "unknown_command": "That hold has already ended.",
    "unknown_route": "No such route is controlled here.",
    "unknown_stop": "That stop is not on that trip, or not in the timetable.",
    "unknown_trip": "That trip is not in the timetable.",
    "unknown_vehicle": "That bus has not reported on any trip.",
    "which_direction": "Both directions use that stop. Say which is meant, with towards.",
}
STATUSES = {"standby": 503, "unconfirmed": 503, "not_kept": 507}


def refusal(reason: str, engine: Engine) -> HttpError:
    text = REFUSALS.get(reason, "bushold refused that.")
    longest = span(engine.network.limits.max_dispatcher_hold_s)
    return HttpError(STATUSES.get(reason, 409), reason, text.format(longest=longest))
