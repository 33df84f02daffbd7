"""The adaptive law: the simple law about a floating schedule, weighed by riders."""

FLOAT_SHARE = 0.9


def adaptive_departure(slot: float, neighbours_late: list[float], shortening: float) -> float:
    shift = sum(neighbours_late) / len(neighbours_late) if neighbours_late else 0.0
    return slot + FLOAT_SHARE * shift - shortening
