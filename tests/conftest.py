import gc
import os
import re
import shutil

import pytest

gc.set_threshold(100_000)  # The command does the same.
# Each core has its own pytest worker, so the threads of the linear algebra would only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def plots_without_pixels(request, monkeypatch):
    """Every plot is built, but only the tests that are marked `draws` turn it into pixels, which takes longest."""
    from cascade.outputs.plots import style

    class OnePixel(style.FigureCanvasAgg):
        def __init__(self, _):
            super().__init__(style.Figure(figsize=(1, 1), dpi=1))

    if not request.node.get_closest_marker("draws"):
        monkeypatch.setattr(style, "FigureCanvasAgg", OnePixel)


@pytest.fixture
def hasty(monkeypatch):
    """For what must hold however well a policy is learned."""
    from cascade.operation.values import learning

    monkeypatch.setattr(learning, "_ROUNDS", ((60, 1.0), (60, 0.5)))


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)
    if not (path := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("neither chromium nor google-chrome is on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser):
    """A page that fails its test on any script error, and on any request to another host."""
    context, problems = browser.new_context(viewport={"width": 1366, "height": 768}, has_touch=True), []
    page = context.new_page()
    page.on("pageerror", problems.append)
    page.on("dialog", problems.append)
    page.on(
        "request",
        lambda request: re.match("data:|file:|http://127.0.0.1:", request.url) or problems.append(request.url),
    )
    yield page
    context.close()
    assert problems == []
