"""The built site in headless Chromium, served from the loopback address. Run by `make browser`."""

import shutil
import threading
from functools import cache, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import sync_playwright

from gridlib.book.notebooks import write_notebooks
from gridlib.paths import ROOT

SITE = ROOT / "_build" / "html"
PAGES = [
    line.split()[-1] for line in (ROOT / "_toc.yml").read_text().splitlines() if "file:" in line or "root:" in line
]
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
FAULTS = """() => [
    ...[...document.querySelectorAll('mjx-merror')].map(e => 'maths error: ' + e.textContent),
    ...[...document.querySelectorAll('article .math')].filter(e => !e.querySelector('mjx-container'))
        .map(e => 'raw maths: ' + e.textContent),
    ...[...document.images].filter(e => !e.naturalWidth).map(e => 'no image: ' + e.src),
    ...[...document.querySelectorAll('article img')].filter(e => !e.alt || e.alt.includes('_images'))
        .map(e => 'no alt text: ' + e.src),
]"""
OVERFLOW = """() => {
    const scrolls = e => e && (/auto|scroll|hidden/.test(getComputedStyle(e).overflowX) && e.closest('article')
        && !e.matches('article') || scrolls(e.parentElement));
    const edge = document.documentElement.clientWidth + 1;
    const wide = [...document.querySelectorAll('article :is(p, table, pre, img, dl, .math, code)')]
        .filter(e => e.getBoundingClientRect().right > edge && !scrolls(e.parentElement));
    return [...wide.map(e => e.outerHTML.slice(0, 90)),
        ...(document.documentElement.scrollWidth > edge ? ['page'] : [])];
}"""


class Handler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def address():
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=SITE)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    assert program, "Install Chromium, and put it on the PATH."
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def tab(browser, address):
    """A page that may ask nothing of another host, and must meet no error."""
    page, faults = browser.new_page(viewport={"width": 1400, "height": 900}), []
    page.route(lambda url: not url.startswith(address), lambda route: (faults.append(route.request.url), route.abort()))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on(
        "response", lambda r: r.status < 400 or r.url.endswith("favicon.ico") or faults.append(f"{r.status} {r.url}")
    )
    yield page
    page.close()
    assert not faults


@pytest.mark.parametrize("name", PAGES)
def test_maths_renders_images_load_and_nothing_overflows(tab, address, name):
    tab.goto(f"{address}{name}.html")
    if tab.locator("article .math").count():
        tab.wait_for_function("window.MathJax?.startup?.promise")
        tab.evaluate("MathJax.startup.promise.then(() => true)")
    assert tab.evaluate(FAULTS) == []
    for width, scheme in ((1400, "light"), (375, "dark")):
        tab.emulate_media(color_scheme=scheme)
        tab.set_viewport_size({"width": width, "height": 900})
        assert tab.evaluate(OVERFLOW) == []


def test_search_finds_saifi(tab, address):
    tab.goto(f"{address}search.html?q=SAIFI")
    tab.wait_for_selector("ul.search a[href*='reclosers/reliability']")


@cache
def parsed(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


def test_every_link_resolves_and_every_chapter_downloads_as_a_notebook():
    broken = []
    for path in (SITE / f"{name}.html" for name in PAGES):
        links = {anchor["href"] for anchor in parsed(path).select("a[href]")}
        assert "chapters" not in path.relative_to(SITE).parts or any(link.endswith(".ipynb") for link in links), path
        for link in (link for link in map(urlsplit, links) if not link.scheme):
            target = (path.parent / unquote(link.path)).resolve() if link.path else path
            if not target.exists() or (link.fragment and not parsed(target).find(id=unquote(link.fragment))):
                broken.append(f"{path.name}: {link.geturl()}")
    assert not broken


def test_the_numbers_on_record_for_the_notebooks_are_those_of_this_build(tmp_path):
    for path in write_notebooks(tmp_path):
        built = SITE / "_sources" / path.relative_to(tmp_path)
        assert path.read_text(encoding="utf-8") == built.read_text(encoding="utf-8"), "Run `make quotes`."
