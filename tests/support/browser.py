import threading
from contextlib import contextmanager
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

from playwright.sync_api import sync_playwright

from support import tool

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@contextmanager
def chromium():
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=tool("chromium"), args=QUIET)
        yield browser
        browser.close()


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
