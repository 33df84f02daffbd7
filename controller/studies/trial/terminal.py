"""An evaluation for a terminal, or for a program."""

from typing import Any

from controller.outputs.commands import rfc3339
from controller.report import figures
from controller.report.model import Report, Table
from controller.report.output import present
from controller.store.history.notes import Order
from controller.studies.trial import wording
from controller.studies.trial.evaluation import Evaluation, Result
from controller.studies.trial.measures import MEASURES


def as_json(evaluation: Evaluation, orders: list[Order]) -> dict[str, Any]:
    return {
        "conclusion": wording.conclusion(evaluation),
        "randomised": evaluation.randomised,
        "warnings": evaluation.warnings,
        "total": evaluation.total.as_json(),
        "routes": {route: result.as_json() for route, result in evaluation.routes.items()},
        "orders": [
            {
                "time": rfc3339(o.time),
                "type": o.action.type,
                "route": o.action.route,
                "by": o.action.by,
            }
            for o in orders
        ],
    }


def print_evaluation(evaluation: Evaluation) -> None:
    results = {f"Route {result.name}": result for result in evaluation.routes.values()}
    if len(results) > 1:
        results = {evaluation.total.name: evaluation.total} | results
    lead = [wording.conclusion(evaluation), wording.besides(evaluation.total)]
    lead += [f"Warning: {warning}" for warning in evaluation.warnings]
    tables = [_table(title, result) for title, result in results.items()]
    present(Report({}, [*tables], conclusions=list(filter(None, lead))))


def _table(title: str, result: Result) -> Table:
    rows = [
        (
            measure.label,
            wording.level(measure, change.shadow),
            wording.level(measure, change.live),
            wording.difference(measure, change.change),
            wording.interval(measure, change),
            wording.verdict(measure, change),
        )
        for measure in MEASURES
        if (change := result.changes[measure.key]).change is not None
    ]
    title += f": {result.count('live')} live and {result.count('shadow')} shadow periods"
    if (obeyed := result.obeyed_share()) is not None:
        title += f"; {figures.percent(obeyed)} of holds kept"
    return Table(title, ("", "Shadow", "Live", "Change", "95% interval", ""), rows)
