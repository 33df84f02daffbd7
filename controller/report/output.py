"""Handing a report to whoever asked for it: a person, a program, or a file."""

import json
import math
from base64 import b64encode
from pathlib import Path
from typing import Any

from controller.report.charts import svg
from controller.report.model import Report
from controller.report.saving import as_csv, saving

DIGITS = 7
"""The later digits of a float differ between machines."""


def present(report: Report, as_json: bool = False, drawing: Path | None = None) -> None:
    """As JSON, the conclusions and notes go with the data, and figures are rounded."""
    if drawing is not None and report.chart is not None:
        _write(drawing, svg(report.chart()))
    if as_json:
        whole = {"conclusions": report.conclusions, **report.data, "notes": report.notes}
        print_json(whole, DIGITS)
    else:
        # Loading rich or jinja2 takes a while, and most runs need only one or neither.
        from controller.report.text import print_report

        print_report(report)


def print_json(data: dict[str, Any], digits: int = 17) -> None:
    """One object, by default with every float exact. Infinity becomes null."""
    print(json.dumps(_plain(data, digits), indent=2, allow_nan=False))


def write_page(path: Path, report: Report) -> None:
    _write(path, page(report))


def _write(path: Path, text: str) -> None:
    with saving(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")


def _plain(value: Any, digits: int) -> Any:
    if hasattr(value, "tolist"):  # numpy's arrays and numbers
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item, digits) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, digits) for item in value]
    if isinstance(value, float):
        return float(f"{value:.{digits}g}") if math.isfinite(value) else None
    return value


def page(report: Report) -> str:
    """One file that needs no script, network or other file."""
    import jinja2

    downloads = {
        "simulated-" * report.simulated + name: b64encode(as_csv(rows)).decode()
        for name, rows in report.downloads.items()
        if rows[1:]
    }
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("controller.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html").render(report=report, downloads=downloads, svg=svg)
