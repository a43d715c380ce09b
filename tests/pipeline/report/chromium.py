"""Opens report pages from disk in the system's Chromium."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")
EXECUTABLE = next(filter(None, map(shutil.which, _NAMES)), None)


@contextmanager
def launched():
    """One offline window for all pages: a new one costs Chromium more than most pages do."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=EXECUTABLE)
        window = browser.new_context(offline=True)
        window.new_page()  # The window would close with its last tab.
        yield window
        browser.close()


def wait_until_drawn(tab):
    tab.wait_for_selector("body[data-drawn]", timeout=120_000)


@contextmanager
def opened(browser, path, width=1240):
    """A tab with the page drawn. Any console error, dialog or network request is a failure."""
    with browser.new_page() as tab:
        faults = []
        tab.set_viewport_size({"width": width, "height": 900})
        tab.on("console", lambda message: message.type == "error" and faults.append(message.text))
        tab.on("pageerror", faults.append)
        tab.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        tab.on("popup", faults.append)
        local = ("file:", "data:", "blob:")
        tab.on("request", lambda sent: sent.url.startswith(local) or faults.append(sent.url))
        tab.goto(path.as_uri(), timeout=120_000)
        wait_until_drawn(tab)
        yield tab
        assert faults == []
