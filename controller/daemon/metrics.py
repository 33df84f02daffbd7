"""The Prometheus metrics. Plain counts are kept, and turned into metrics only when asked for."""

from collections import Counter
from collections.abc import Iterator, Mapping

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from controller.daemon.logs import stderr
from controller.daemon.term import Term
from controller.engine.messages import Command, Compliance, Outcome
from controller.engine.state.memory import State
from controller.outputs.health import Health

ALARMS = (
    "broker_down", "second_daemon", "commands_refused", "journal_failing", "journal_damaged",
    "stale_feed", "future_feed", "silent_feed", "unknown_trips", "flood", "source_failing",
    "clock_step", "reload_failed", "events_lost", "shared_route", "no_standby", "standby_differs",
    "no_arrivals", "history_failing", "history_damaged", "store_behind", "database_down",
    "missing_field", "contradicted_alert", "timetable_refused", "timetable_unreachable",
    "timetable_expired", "settings_orphaned",
)  # fmt: skip
LATENCY_BUCKETS_S = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5)

Counts = Mapping[tuple[str, ...], int]


class Metrics:
    def __init__(self) -> None:
        self._commands: Counter[tuple[str, ...]] = Counter()
        self._holds_ended: Counter[tuple[str, ...]] = Counter()
        self._unsolved: Counter[tuple[str, ...]] = Counter({(): 0})
        self._families: list[Metric] = []
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)
        self.latency = Histogram(
            "bushold_answer_seconds",
            "From the first input of a batch until the batch is journalled and posted.",
            buckets=LATENCY_BUCKETS_S,
            registry=self._registry,
        )

    def add(self, outcome: Outcome) -> None:
        for output in outcome.outputs:
            if isinstance(output, Command):
                self._commands[
                    output.action, output.reason, "shadow" if output.shadow else "live"
                ] += 1
                self._unsolved[()] += output.basis.get("why") == "solver_failed"
        for record in outcome.records:
            if isinstance(record, Compliance) and not record.shadow:
                result = "obeyed" if record.obeyed else "declined" if record.declined else "ignored"
                self._holds_ended[record.route, result] += 1

    def render(self, health: Health, state: State, term: Term | None, days_left: int) -> bytes:
        gauges: dict[str, tuple[str, float | None]] = {
            "ready": ("1 while connected and subscribed.", health.ready),
            "standby": ("1 while standing by.", health.standby),
            "feed_lag_seconds": ("The median age of recent events on arrival.", health.lag_s),
            "last_event_timestamp_seconds": ("When a bus last reported.", health.last_event_at),
            "vehicles": ("Vehicles on a trip.", len(state.current)),
            "holds_standing": ("Buses being held.", len(state.holding)),
            "commands_waiting": (
                "Messages that the broker has yet to confirm.",
                len(term.outbox) if term else 0,
            ),
            "timetable_days_left": ("Until service runs out.", days_left),
            "journal_bytes": ("The journal's size.", term.size_bytes if term else None),
        }
        refusals = term.outbox.refusals if term else 0
        raised = {alarm.name for alarm in health.alarms}
        alarm = GaugeMetricFamily("bushold_alarm", "1 while an alarm stands.", labels=["name"])
        for name in ALARMS:
            alarm.add_metric([name], name in raised)
        rejected: Counts = {(reason,): count for reason, count in health.rejected.items()}
        self._families = [
            alarm,
            _counter("events_accepted", "Events accepted.", [], {(): health.accepted}),
            _counter("events_rejected", "Input rejected.", ["reason"], rejected),
            _counter("commands", "Commands decided.", ["action", "reason", "mode"], self._commands),
            _counter("commands_refused", "Refusals by the broker.", [], {(): refusals}),
            _counter("solves_failed", "Plans that the solver gave up on.", [], self._unsolved),
            _counter("log_lines_dropped", "Lines that stderr refused.", [], {(): stderr.dropped}),
            _counter("holds_ended", "How held buses left.", ["route", "result"], self._holds_ended),
            *(
                GaugeMetricFamily(f"bushold_{name}", words, value)
                for name, (words, value) in gauges.items()
                if value is not None
            ),
        ]
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        return iter(self._families)


def _counter(name: str, words: str, labels: list[str], counts: Counts) -> Metric:
    family = CounterMetricFamily(f"bushold_{name}", words, labels=labels)
    for values, count in counts.items():
        family.add_metric(values, count)
    return family
