import json
import math
from xml.etree import ElementTree

import numpy as np

from controller.report.charts import Chart, series, svg
from controller.report.model import Cell, Chapter, Figures, Lines, Paragraph, Report, Table
from controller.report.output import page, present, print_json

NAME = "[red]<b>&\x1b[2J"
PLACES = 15
"""In which EVERYWHERE has the name."""
EVERYWHERE = Report(
    title=NAME,
    subtitle=NAME,
    conclusions=[NAME],
    notes=[NAME],
    blocks=[
        Paragraph(NAME, "warning"),
        Figures({NAME: Cell(NAME)}),
        Chapter(
            NAME, [NAME, Lines([NAME]), Table(NAME, [NAME], [[Cell(NAME, below=[NAME])]])], NAME
        ),
    ],
)


def test_names_stay_text_in_a_terminal(capsys):
    present(EVERYWHERE)
    shown = capsys.readouterr().out
    assert shown.count("[red]<b>&\\x1b[2J") == PLACES and "\x1b" not in shown


def test_names_stay_text_in_a_page_and_a_drawing():
    drawn = page(EVERYWHERE)
    assert drawn.count("[red]&lt;b&gt;&amp;") == PLACES + 1 and "<b>" not in drawn
    chart = ElementTree.fromstring(svg(Chart(NAME, "x", "y", [series(NAME, [1, 1], [2, 2])])))
    assert chart.find("{*}title").text == "[red]<b>& [2J"


def test_a_narrow_terminal_cuts_no_figure_short(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "30")
    numbers = [f"{n},000,000" for n in range(1, 7)]
    present(Report(blocks=[Table("", ["Stop", *"abcdef"], [["A long way from home", *numbers]])]))
    shown = capsys.readouterr().out
    assert all(word in shown for word in [*numbers, "home"])
    assert "A long way from home" not in shown


def test_json_has_no_infinity_and_is_rounded_only_in_a_report(capsys):
    data = {"time": 1723370168.25, "many": np.array([1 / 3, math.inf]), "count": np.int64(2)}
    print_json(data)
    assert json.loads(capsys.readouterr().out) == data | {"many": [1 / 3, None]}
    present(Report(data, conclusions=["Do this."]), as_json=True)
    found = json.loads(capsys.readouterr().out)
    assert (found["conclusions"], found["many"]) == (["Do this."], [0.3333333, None])
