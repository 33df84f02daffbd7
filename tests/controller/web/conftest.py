import pytest

from deploy.loopback.machine import before_starting, program
from tests.support.room import USERS, control_room

PATIENCE_MS = 45_000
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--disable-quic",
]
# A notice goes after a few seconds, so each is also kept where a slow test can still read it.
KEEP_NOTICES = """
new MutationObserver(() => {
  const toast = document.getElementById("toast");
  if (toast?.textContent) toast.dataset.latest = toast.textContent;
}).observe(document, { subtree: true, childList: true, characterData: true });
"""


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    with control_room(tmp_path_factory.mktemp("open")) as made:
        yield made


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with control_room(tmp_path_factory.mktemp("guarded"), http=USERS) as made:
        yield made


# Not for the session: Playwright keeps an event loop running, which async tests cannot share.
@pytest.fixture(scope="module")
def browser():
    before_starting("Chromium")
    from playwright.sync_api import expect, sync_playwright

    path = program("chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=OFFLINE)
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """Opens a page. The test fails if a script throws, or asks for anything from elsewhere."""
    contexts, faults = [], []

    def open_page(url, login=None, before="", width=1440, height=900, **device):
        context = browser.new_context(
            viewport={"width": width, "height": height},
            http_credentials=login and {"username": login[0], "password": login[1]},
            **device,
        )
        contexts.append(context)
        context.set_default_timeout(PATIENCE_MS)
        context.add_init_script(KEEP_NOTICES + before)
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("request", lambda r: r.url.startswith("http://127.0.0.1:") or faults.append(r.url))
        page.status = page.goto(url).status
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not faults
