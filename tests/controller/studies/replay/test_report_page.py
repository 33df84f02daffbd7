import csv
import io
import re
from base64 import b64decode

import pytest

from controller.engine.core import Engine
from controller.measures.visits import VisitTable
from controller.report import html
from controller.report.model import Table
from controller.report.output import write_page
from controller.settings.policy import Policy
from controller.studies.replay.report.page import describe
from feeds.timetable import Stop
from tests.support import chaos
from tests.support.timetables import every, timetable
from tests.support.visits import VisitDesk

STOPS = "A 0, B 5, C 10, D 15, E 20"
CONTROL = {"law": "off", "checkpoints": ["A", "B", "C", "D"]}


def day(lates, stops=()):
    """Six hours, in the third of which every other bus runs as late as `lates`."""
    desk = VisitDesk(timetable(every(300, "R", "06:00", 72, STOPS), stops=stops), control=CONTROL)
    return desk.run({f"R{n}": lates if n % 2 and 22 <= n < 40 else [0] * 5 for n in range(72)})


def render(*facts, **more):
    return html.page(describe(*facts, **more))


def sheet(page, name):
    content = re.search(f'download="{name}" href="data:text/csv;base64,([^"]*)"', page)[1]
    return list(csv.DictReader(io.StringIO(b64decode(content).decode("utf-8-sig"))))


def test_it_names_the_leg_and_the_hour_where_spacing_breaks_down():
    page = render(day([0, 0, 280, 280, 280]), "log", "A day")
    assert "Spacing worsens most from B to C" in page
    assert "Worst from 08:00 to 09:00" in page


def test_it_blames_the_terminal_when_buses_leave_it_uneven():
    assert "already uneven at A" in render(day([280] * 5), "log", "A day")


def test_it_finds_no_fault_with_an_even_line():
    assert "Evenly spaced all along" in render(day([10] * 5), "log", "A day")


def test_the_csv_holds_the_figures_of_each_checkpoint():
    rows = sheet(render(day([0, 0, 280, 280, 280]), "log", "A day"), "checkpoints.csv")
    cv = round(280 / 300 * (18 / 71) ** 0.5, 3)
    assert {r["stop"]: float(r["headway_cv"]) for r in rows} == {"A": 0, "B": 0, "C": cv, "D": cv}


def test_names_stay_text_in_the_page_and_in_spreadsheets():
    stops = [Stop("B", "<img src=x>"), Stop("C", "=1+1")]
    page = render(day([0, 0, 280, 280, 280], stops), "log", "<script>")
    assert "<img" not in page and "<script" not in page
    assert "&lt;img src=x&gt;" in page
    assert sheet(page, "checkpoints.csv")[2]["stop_name"] == "'=1+1"


def test_it_refers_to_nothing_outside_itself():
    page = render(day([0] * 5), "log", "A day")
    links = re.findall(r'(?:href|src)="([^"]*)"', page)
    assert links and all(link.startswith(("#", "data:")) for link in links)
    assert "url(" not in page


def test_a_simulation_is_labelled_and_can_compare_laws():
    laws = Table("Laws compared", ["Law", "Wait"], [["adaptive", "3.1 min"]])
    page = render(day([0] * 5), "simulation", "A day", comparison=laws)
    assert ">Simulated<" in page and "did not obey" not in page
    assert sheet(page, "simulated-comparison.csv") == [{"Law": "adaptive", "Wait": "3.1 min"}]


def test_an_empty_log_still_gives_a_report(tmp_path):
    visits = VisitTable(timetable(every(300, "R", "06:00", 2, STOPS)), Policy())
    write_page(tmp_path / "report.html", describe(visits, "log", "Nothing"))
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]
    assert "No bus was seen" in (tmp_path / "report.html").read_text()


def test_an_infrequent_route_is_judged_by_its_timetable():
    desk = VisitDesk(every(1800, "R", "06:00", 8, STOPS), control=CONTROL)
    page = render(desk.run({f"R{n}": [0, 0, 30, 420, 420] for n in range(8)}), "log", "A day")
    assert "Timekeeping worsens most from C to D (lateness +0.5 to +7.0 min)" in page


@pytest.mark.parametrize("seed", range(6))
def test_a_day_of_faulty_input_gives_a_report_whose_sheets_agree(seed):
    _, table, policy, inputs = chaos.day(seed)
    engine, visits = Engine(table, policy), VisitTable(table, policy)
    for now, item in inputs:
        visits.add(engine.handle(item, now))
    page = render(visits, "journal", "A day")
    names = ("routes.csv", "checkpoints.csv", "hours.csv")
    (visits,) = {sum(int(row["visits"]) for row in sheet(page, name)) for name in names}
    assert visits > 0
