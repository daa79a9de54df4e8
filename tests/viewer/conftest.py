from contextlib import ExitStack

import pytest
from vizdamage.apps.viewer import view

from tests.support import missing_program, require_program
from tests.viewer.browser import ARGUMENTS, Tab


@pytest.fixture(scope="module")
def browser():
    program = require_program("chromium", "chromium-browser", "google-chrome")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        missing_program("playwright is not installed")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=ARGUMENTS)
        yield chromium
        chromium.close()


@pytest.fixture
def open_tab(browser, tmp_path, monkeypatch):
    """Serve runs and open them. A script error, or a request to another host, fails the test."""
    monkeypatch.chdir(tmp_path)
    with ExitStack() as stack:
        tabs = []

        def opened(runs, **options):
            viewer = stack.enter_context(view(runs, browser=False, block=False))
            tabs.append(Tab(browser, viewer.url, **options))
            stack.callback(tabs[-1].context.close)
            return tabs[-1]

        yield opened
        assert [fault for tab in tabs for fault in tab.faults] == []
