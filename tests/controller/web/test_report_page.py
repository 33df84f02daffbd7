"""The report of Boston's day in Chromium."""

import csv

from playwright.sync_api import expect

from deploy.loopback.machine import data
from tests.support.warm import bushold


def test_the_worst_route_leads_to_its_charts_and_the_csv_downloads(tmp_path, browser):
    config, report = tmp_path / "bushold.toml", tmp_path / "report.html"
    config.write_text(f"[timetable]\ngtfs = '{data('mbta/gtfs.zip')}'")
    done = bushold("replay", config, data("mbta/stop_visits.csv"), "--report", report)
    assert done.returncode == 0, done.stderr
    page = browser.new_page(java_script_enabled=False, offline=True)
    page.goto(report.as_uri())
    with page.expect_download() as download:
        page.get_by_role("link", name="routes.csv").click()
    with download.value.path().open(encoding="utf-8-sig") as file:
        routes = list(csv.DictReader(file))
    worst = max(routes, key=lambda route: float(route["excess_wait_s"]))
    first = page.locator("table a.badge").first
    expect(first).to_have_text(worst["name"])
    first.click()
    heading = page.locator(":target").get_by_role("heading").first
    expect(heading).to_be_in_viewport()
    expect(heading.locator(".badge")).to_have_text(worst["name"])
    expect(page.locator(":target").get_by_role("img").first).to_be_visible()
    assert len(routes) == page.locator("section[id^=route-]").count() == 10
