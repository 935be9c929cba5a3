"""Headless Chromium, and a record of all that a page asks for or complains of."""

import contextlib
import shutil
from dataclasses import dataclass, field

import pytest
from playwright.sync_api import Page, sync_playwright

LAPTOP, PHONE = {"width": 1280, "height": 800}, {"width": 360, "height": 740}
_EXECUTABLES = ("chromium", "chromium-browser", "google-chrome")


@dataclass
class Visit:
    page: Page
    requests: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    """Exceptions, dialogs and console errors, which include what the page's policy blocked."""


@contextlib.contextmanager
def chromium():
    executable = next(filter(None, map(shutil.which, _EXECUTABLES)), None)
    if executable is None:
        pytest.skip(f"no browser: none of {', '.join(_EXECUTABLES)} is on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable)


@contextlib.contextmanager
def visiting(browser, path):
    """The browser is offline, so a request is recorded but goes nowhere."""
    with browser.new_context(viewport=LAPTOP, offline=True) as context:
        context.set_default_timeout(90_000)
        visit = Visit(page := context.new_page())
        page.on("request", lambda request: visit.requests.append(request.url))
        page.on("pageerror", lambda error: visit.problems.append(str(error)))
        page.on("dialog", lambda dialog: (visit.problems.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda line: line.type == "error" and visit.problems.append(line.text))
        page.goto(path.resolve().as_uri())
        settle(page)
        yield visit


def settle(page):
    """Two frames: the first lays the page out, and what waits for its size is drawn by the next."""
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
