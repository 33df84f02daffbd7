"""The published rules that the default law is set against, and the terms that they get."""

from controller.engine.decide.limits.caps import TERMINAL_CAP_S
from controller.settings.policy import Policy

PUBLISHED = [
    {"law": "timetable"},
    {"law": "simple", "f0": 0.5},
    {"law": "predictive"},
    {"law": "even", "even_share": 0.7},
    {"law": "even", "even_share": 0.9},
    {"law": "even", "even_share": 1.1},
    {"law": "forward", "alpha": 0.3, "slack_s": 0},
    {"law": "backward", "alpha": 0.3, "slack_s": 0},
    {"law": "two-way", "alpha": 0.2, "slack_s": 0},
    {"law": "two-way", "alpha": 0.49, "slack_s": 0},
    {"law": "linear", "kernel": {1: 0.3, -1: 0.3}},
    {"law": "linear", "kernel": {1: 0.3, 0: 0.3, -1: 0.3}},
]


def as_rival(policy: Policy, rule: dict) -> Policy:
    """A rival has the default law's limits, with its longer cap at terminals."""
    return policy.with_control(max_terminal_hold_s=TERMINAL_CAP_S, **rule)


def name(rule: dict) -> str:
    return " ".join(str(value) for key, value in rule.items() if key != "slack_s")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))
