import socket
import threading
from contextlib import contextmanager
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

from marionette_driver.marionette import Marionette
from playwright.sync_api import sync_playwright

from support import succeed, tool
from support.receiver import free_port

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@contextmanager
def chromium():
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=tool("chromium"), args=QUIET)
        yield browser
        browser.close()


@contextmanager
def firefox(folder):
    """Playwright drives only its own build of Firefox, so the system's is driven by Mozilla's library."""
    with socket.socket() as nowhere:
        # Whatever Firefox would fetch for itself goes to a port on loopback that does not listen.
        nowhere.bind(("127.0.0.1", 0))
        prefs = {"network.proxy.type": 1, "network.proxy.failover_direct": False}
        for scheme in ("http", "ssl"):
            prefs[f"network.proxy.{scheme}"], prefs[f"network.proxy.{scheme}_port"] = nowhere.getsockname()
        browser = Marionette(
            bin=tool("firefox-esr"),
            port=free_port(),
            headless=True,
            prefs=prefs,
            app_args=["--remote-allow-system-access"],
            workspace=str(folder),
            gecko_log=str(folder / "gecko.log"),
        )
        try:
            browser.start_session()
            yield browser
        finally:
            browser.cleanup()


@contextmanager
def serving(folders):
    """Folders on loopback, each under the first prefix that fits."""

    class Handler(SimpleHTTPRequestHandler):
        def translate_path(self, path):
            prefix = next(prefix for prefix in folders if path.startswith(f"{prefix}/"))
            self.directory = str(folders[prefix])
            return super().translate_path(path.removeprefix(prefix))

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def printed(page):
    """The text on the sheets that Chromium prints."""
    return succeed(tool("pdftotext"), "-layout", "-", "-", stdin=page.pdf(format="A4")).out
