from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from support import tool

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@contextmanager
def chromium():
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=tool("chromium"), args=QUIET)
        yield browser
        browser.close()
