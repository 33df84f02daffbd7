"""Plain words for why input was rejected, and why a connection was given up."""

EXPLANATIONS = {
    "added_trip": "an extra trip that the timetable lacks; it is not held",
    "ambiguous_time": "a local time in the hour that repeats when the clocks go back",
    "ambiguous_trip": "several trips have that route, direction and start",
    "bad_time": "the time cannot be read, or is before 1980",
    "bad_vehicle": "the vehicle id cannot be part of an MQTT topic",
    "cancelled_trip": "the trip, or that stop of it, had been cancelled",
    "duplicate": "already reported",
    "flood": "more messages from one vehicle than mqtt.vehicle_rate_per_s allows",
    "future": "dated ahead of the clock",
    "internal_error": "a bug in bushold; the log has the details",
    "malformed": "could not be read as an event",
    "missing_field": "a field that this type of event needs is absent",
    "no_position": "a position with neither usable coordinates nor a stop of its trip",
    "no_start_time": "a frequency-based run was cancelled without its start time",
    "not_in_service": "the vehicle names no work, or is parked or between trips",
    "not_protobuf": "a poll that is not a GTFS-Realtime message",
    "not_siri": "a poll or message that is not SIRI",
    "not_running": "the trip does not run on that day or at that hour",
    "off_route": "a position away from the trip's path; a detour, or the wrong trip",
    "off_schedule": "too far from the trip's times; probably signed on to the wrong trip",
    "other_route": "the route is not one of those controlled here",
    "out_of_order": "an arrival at a checkpoint that the bus had already left",
    "oversized": "larger than the limit for one message",
    "queue_full": "too many events were waiting for a clock line",
    "redelivered": "sent again by the broker after it had been journalled",
    "retained": "an event published as retained, and so of unknown age",
    "stale": "came too late to act on; the bus's place was still noted",
    "stop_mismatch": "the stop and the stop sequence disagree",
    "too_many_vehicles": "past limits.max_runs",
    "too_old": "dated more than a day ago",
    "unknown_block": "the block id is not in the timetable",
    "unknown_command": "an answer to advice that had already ended",
    "unknown_route": "the route is not in the timetable",
    "unknown_stop": "the stop is not on that trip",
    "unknown_topic": "on a topic that no source reads",
    "unknown_trip": "the trip id is not in the timetable; is it the right version?",
    "unknown_type": "not a type of event",
    "unmatched": "the vehicle names no trip, and it was not yet clear which one it was on",
    "vehicle_mismatch": "the vehicle differs from the topic's",
}

GIVEN_UP = {
    "too_late": "too late to wait for",
    "cancelled": "cancelled",
    "silent": "not reporting",
    "full": "no room on the bus",
    "mutual": "waiting for this bus",
    "released": "the hold was ended",
    "dropped": "dropped by a dispatcher",
    "left": "the bus left first",
}


def explain(reason: str) -> str:
    return EXPLANATIONS.get(reason, "")
