"""How drivers have answered their holds, by route and by vehicle."""

from controller.engine.core import Engine
from controller.outputs.names import route_name
from controller.web.history import KEPT_S, ChartHistory
from controller.web.pacing import Steps
from controller.web.responses.network import ComplianceRecord, ComplianceView

MOST_VEHICLES = 30


def compliance(engine: Engine, history: ChartHistory, now: float) -> Steps[ComplianceView]:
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
