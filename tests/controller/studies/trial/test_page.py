"""A trial's report in Chromium."""

from axe_playwright_python.sync_playwright import Axe
from msgspec import structs
from playwright.sync_api import expect

from feeds.timetable import Route
from tests.controller.web.conftest import browser  # noqa: F401
from tests.support.gtfs import write_config
from tests.support.trials import TABLE, TRIAL, days_of_events, periods, write_log
from tests.support.warm import bushold

NAME = "<b>7</b>"


def test_a_sentence_a_picture_and_a_table_fit_one_printed_page(tmp_path, browser):  # noqa: F811
    config = write_config(tmp_path, structs.replace(TABLE, routes={"R": Route("R", NAME)}), TRIAL)
    log = write_log(tmp_path / "log.jsonl", days_of_events(period.mode for period in periods()))
    done = bushold("evaluate", config, log, "--report", tmp_path / "trial.html")
    assert done.returncode == 0, done.stderr
    page = browser.new_page(offline=True, bypass_csp=True)
    page.goto((tmp_path / "trial.html").as_uri())
    expect(page.locator("h1")).to_contain_text("Holding cut riders' average wait")
    tops = [page.locator(part).first.bounding_box()["y"] for part in ("h1", "svg", "table")]
    assert tops == sorted(tops)
    expect(page.locator(".lines circle[clip-path]")).to_have_count(14)
    expect(page.locator("table .badge")).to_have_text(NAME)
    assert page.pdf(format="A4").count(b"/Type /Page\n") == 1
    assert Axe().run(page).violations_count == 0
