"""What concerns the whole network: its mode, health, holds, hubs, trend and compliance."""

from collections.abc import Set
from typing import Literal

from controller.engine.core import Engine
from controller.engine.messages import Mode
from controller.engine.state.desk import MODES
from controller.measures.scores import Score, share
from controller.outputs.health import Health
from controller.outputs.names import route_name
from controller.report.reasons import explain
from controller.web.history import KEPT_S, TREND_WINDOW_S, ChartHistory, Minute
from controller.web.pacing import Steps
from controller.web.responses.network import ComplianceRecord, ComplianceView, Overview, TrendPoint
from controller.web.views import holds
from controller.web.views.connections import hub_board
from controller.web.views.handover import standing_order
from controller.web.views.log import day_log

FEWEST_GAPS = 4
ORDERS_SHOWN = 30
MOST_VEHICLES = 30


def overview(
    engine: Engine,
    history: ChartHistory,
    health: Health,
    now: float,
    routes: Set[str] = frozenset(),
) -> Steps[Overview]:
    """With `routes`, the holds and hubs are those of these routes alone."""
    minutes = [minute for minute in history.minutes if minute.at > now - KEPT_S]
    trend = yield from _trend(minutes, list(history.minutes))
    departures = yield from hub_board(engine, now, routes)
    holding, shown = yield from holds.standing(engine, now, routes)
    latest = yield from day_log(engine, now, ORDERS_SHOWN)
    controls, switch = engine.network.controls, engine.state.desk.modes.get("")
    return Overview(
        now=now,
        mode=_common({engine.adviser.mode(route) for route in controls}),
        configured_mode=_common({control.mode for control in controls.values()}),
        health=health,
        holding=holding,
        obeyed_share=share(sum(m.obeyed for m in minutes), sum(m.holds for m in minutes)),
        trend=trend,
        holds=shown,
        hubs=departures,
        orders=latest.orders,
        rejection_texts={reason: explain(reason) for reason in health.rejected},
        route_modes={
            route_name(engine, route): MODES[line.order.type]
            for route, line in engine.state.desk.modes.items()
            if route and line.order.type in MODES
        },
        switch=standing_order(engine, switch, now) if switch else None,
        notes=len(engine.state.desk.notes),
    )


def _common(modes: set[Mode]) -> Mode | Literal["mixed"]:
    return modes.pop() if len(modes) == 1 else "mixed"


def _trend(shown: list[Minute], minutes: list[Minute]) -> Steps[list[TrendPoint]]:
    points = []
    for minute in shown:
        window = Score.total(m.score for m in minutes if 0 <= minute.at - m.at < TREND_WINDOW_S)
        cv = round(window.headway_cv or 0, 3) if window.gaps >= FEWEST_GAPS else None
        points.append(TrendPoint(minute.at, cv, minute.controlled))
        yield
    return points


def compliance(engine: Engine, history: ChartHistory, now: float) -> Steps[ComplianceView]:
    """How drivers have answered their holds, by route and by vehicle."""
    routes: dict[str, ComplianceRecord] = {}
    vehicles: dict[str, ComplianceRecord] = {}
    for route, answers in list(history.answers.items()):
        name = route_name(engine, route)
        for answer in answers:
            if answer.left_at > now - KEPT_S:
                for record in (
                    routes.setdefault(route, ComplianceRecord(name)),
                    vehicles.setdefault(answer.vehicle, ComplianceRecord(answer.vehicle)),
                ):
                    record.obeyed += answer.obeyed
                    record.declined += answer.declined
                    record.left_early += not (answer.obeyed or answer.declined)
        yield
    lapsed = [record for record in vehicles.values() if record.left_early or record.declined]
    return ComplianceView(
        sorted(routes.values(), key=_worst_first), sorted(lapsed, key=_worst_first)[:MOST_VEHICLES]
    )


def _worst_first(record: ComplianceRecord) -> tuple[int, int]:
    return -record.left_early - record.declined, record.obeyed
