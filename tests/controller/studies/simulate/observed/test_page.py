"""The report in Chromium."""

from playwright.sync_api import expect

from controller.report.output import write_page
from controller.studies.simulate.observed import report
from controller.studies.simulate.observed.findings import Findings
from controller.studies.simulate.observed.study import compare_days
from tests.controller.web.conftest import browser  # noqa: F401
from tests.support.logged import FOUR_STOPS, reports, study
from tests.support.timetables import every

TRIPS = every(600, "R", "06:00", 40, FOUR_STOPS)


def test_the_two_days_are_side_by_side_and_only_one_has_holds(tmp_path, browser):  # noqa: F811
    events = [e for n, made in enumerate(TRIPS) for e in reports(made, [0, *[-99 * (n % 2)] * 3])]
    days, policy = study(tmp_path, TRIPS, events, '[control]\nlaw = "timetable"')
    findings = Findings(
        compare_days(days, {"configured": policy}), ["configured"], days[0].timetable.routes
    )
    tables = {"none": days[0].with_holds(None), "configured": days[0].with_holds(policy)}
    write_page(tmp_path / "day.html", report.page(findings, tables))
    page = browser.new_page(offline=True, viewport={"width": 1400, "height": 1400})
    page.goto((tmp_path / "day.html").as_uri())
    expect(page.locator("header .conclusion")).to_contain_text("route R")
    charts = [page.get_by_role("img", name=name) for name in ("As logged", "Under the configured")]
    left, right = (chart.bounding_box() for chart in charts)
    assert (left["y"], left["width"]) == (right["y"], right["width"])
    assert left["x"] + left["width"] <= right["x"]
    assert [bool(chart.locator(".held").get_attribute("d")) for chart in charts] == [False, True]
    page.set_viewport_size({"width": 400, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == 400
