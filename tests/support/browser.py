"""Headless Chromium, for tests of the report."""

import shutil
from contextlib import contextmanager

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="chromium is not on the PATH")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]

# Whatever leaves the page, its own box, or its chart.
CLIPPED = """() => {
    const outside = (own, box) => own.left < box.left - 1 || own.right > box.right + 1;
    const page = document.body.getBoundingClientRect();
    return [...document.querySelectorAll('body *')].filter(each => {
        const own = each.getBoundingClientRect(), chart = each.ownerSVGElement?.getBoundingClientRect();
        if (!own.width) return false;
        if (each.tagName === 'text')
            return outside(own, chart) || own.top < chart.top - 1 || own.bottom > chart.bottom + 1;
        return !chart && (outside(own, page) || each.clientWidth && each.scrollWidth > each.clientWidth + 1);
    }).map(each => each.tagName + ': ' + each.textContent.trim().slice(0, 40));
}"""
CHARTS = """() => [...document.querySelectorAll('figure > div > svg')].map(svg => ({
    marks: [...svg.querySelectorAll('.role-mark path, .role-mark line')]
        .filter(each => each.getTotalLength() > 0).length,
    titles: [...svg.querySelectorAll('.role-axis-title text')].map(each => each.textContent),
    width: svg.getBoundingClientRect().width,
}))"""
UNFOLD = "() => document.querySelectorAll('details').forEach(each => each.open = true)"
SWATCHES = """() => [...document.querySelectorAll('.swatch')]
    .map(each => [each.parentNode.textContent, each.style.background])"""


@contextmanager
def browser():
    """Yields a function that opens a file with no network, and returns its page and all that it logged or fetched."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET) as chromium:

        def show(file, width):
            page, noise = chromium.new_context(viewport={"width": width, "height": 900}, offline=True).new_page(), []
            page.on("console", lambda message: noise.append(message.text))
            page.on("pageerror", lambda error: noise.append(str(error)))
            page.on("request", lambda request: request.url == file.as_uri() or noise.append(request.url))
            page.goto(file.as_uri())
            return page, noise

        yield show
