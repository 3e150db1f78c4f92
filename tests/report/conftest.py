import shutil

import pytest

FLAGS = (
    "--disable-quic --no-first-run --disable-background-networking --disable-component-update"
    " --disable-sync"
)


@pytest.fixture(scope="module")
def browser():
    """The system's Chromium, headless. None is ever downloaded."""
    playwright = pytest.importorskip("playwright.sync_api")
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH, so the page is not tested in a browser")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=FLAGS.split())


@pytest.fixture
def visit(browser):
    """Open a file. The test fails if the page logs, throws, or asks for anything else."""
    page, trouble, allowed = browser.new_page(), [], set()
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda r: r.url.partition("#")[0] in allowed or trouble.append(r.url))

    def open_file(path, width=1366):
        allowed.add(path.as_uri())
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(path.as_uri())
        return page

    yield open_file
    page.close()
    assert not trouble
