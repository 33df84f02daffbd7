"""Reports as HTML."""

from base64 import b64encode

import jinja2

from controller.report.charts import svg
from controller.report.model import Report
from controller.report.spreadsheets import as_csv


def page(report: Report) -> str:
    """One file that needs no script, network or other file."""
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
