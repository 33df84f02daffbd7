import csv
import io
import re
from base64 import b64decode

import pytest
from msgspec.structs import replace

from controller.engine.core import Engine
from controller.measures.visits import VisitTable
from controller.report import output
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
    return output.page(describe(*facts, **more))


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
    assert ">Simulated<" in page and "would have advised" not in page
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


def test_one_late_bus_puts_no_stop_or_hour_in_red():
    desk = VisitDesk(every(600, "R", "06:00", 12, STOPS), control=CONTROL)
    lates = {f"R{n}": [0, 0, *[1500 * (n == 5)] * 3] for n in range(12)}
    page = render(desk.run(lates), "log", "A day")
    assert "Evenly spaced all along, but for one bus." in page
    assert 'class="bad"' not in page and "Look first" not in page


def test_one_late_bus_does_not_outweigh_an_hour_of_many():
    desk = VisitDesk(every(600, "R", "06:00", 60, STOPS), control=CONTROL)
    late_s = dict.fromkeys(range(11, 22, 2), 400) | {59: 2500}
    page = render(desk.run({f"R{n}": [late_s.get(n, 0)] * 5 for n in range(60)}), "log", "A day")
    hours = sheet(page, "hours.csv")
    assert max(hours, key=lambda row: float(row["headway_cv"] or 0))["hour"] == "16"
    assert "Worst from 08:00 to 09:00" in page


def test_no_leg_is_blamed_where_spacing_worsens_steadily():
    page = render(day([0, 90, 190, 280, 280]), "log", "A day")
    assert re.search(r"Spacing worsens from A to D \(headway CV 0.00 to 0.4\d\), and no one", page)
    assert not re.search(r'class="bad" title=', page)


def round_trips(came_in_s, stood_s):
    """Buses that are due at E five minutes before they leave it again."""
    out = every(1200, "R", "06:00", 12, STOPS)
    back = every(1200, "back", "06:25", 12, "E 0, D 5, C 10, A 20", direction=1)
    desk = VisitDesk([*out, *(replace(t, route="R") for t in back)], control={"law": "off"})
    calls = []
    for n, (a, b) in enumerate(zip(out, back, strict=True)):
        in_at = desk.start + a.start_s + 1200 + came_in_s
        out_at = max(in_at + 180, desk.start + b.start_s) + stood_s
        calls += [(desk.start + a.start_s, desk.depart, a.id, 1, n)]
        calls += [(in_at, desk.arrive, a.id, 5, n), (out_at, desk.depart, b.id, 1, n)]
    for time, report, trip, sequence, n in sorted(calls, key=lambda call: call[0]):
        report(trip, sequence, time, vehicle=f"driver-{n}")
    return render(desk.visits, "log", "A day")


@pytest.mark.parametrize(
    ("came_in_s", "stood_s", "late", "larger", "remedy"),
    [(600, 0, 8, "came_late_s", "enough running time"), (0, 360, 6, "stood_s", "counts down")],
)
def test_a_late_start_is_named_with_its_cause_and_remedy(came_in_s, stood_s, late, larger, remedy):
    page = round_trips(came_in_s, stood_s)
    lead = " ".join(re.findall(r'<p class="conclusion">(.*)</p>', page))
    assert f"Buses leave E {late} min late" in lead and "bushold diagnose" in lead
    assert [words in lead for words in ("enough running time", "counts down")].count(True) == 1
    assert remedy in lead
    at_e = [row for row in sheet(page, "starts.csv") if row["stop"] == "E"]
    assert [row["hour"] for row in at_e] == ["6", "7", "8", "9", "10"]
    assert all(float(row[larger]) > 0.7 * float(row["start_delay_s"]) for row in at_e)
    assert "driver-" not in page and "driver-" not in str(sheet(page, "starts.csv"))
