"""Calling the JavaScript module, in Node or in Chromium."""

import json
from contextlib import contextmanager

from support import ROOT, succeed, tool
from support.browser import chromium, serving

WEB = ROOT / "src/cip83/web"
IN_NODE = f"""
import * as module from "{(WEB / "cip83.mjs").as_uri()}";
import {{ run }} from "{(ROOT / "tests/web/calls.mjs").as_uri()}";
import {{ text }} from "node:stream/consumers";
console.log(await run(module, await text(process.stdin)));
"""
IN_A_PAGE = """async (calls) => {
  const { run } = await import("/tests/web/calls.mjs");
  return run(await import("/src/cip83/web/cip83.mjs"), calls);
}"""


def in_node(calls, prelude=""):
    """`prelude` is code that runs first."""
    done = succeed(tool("node"), "--input-type=module", "-e", prelude + IN_NODE, stdin=json.dumps(calls))
    return json.loads(done.out)


@contextmanager
def in_chromium():
    with chromium() as browser, serving({"": ROOT}) as url:
        page = browser.new_page()
        page.goto(url)
        yield lambda calls: json.loads(page.evaluate(IN_A_PAGE, json.dumps(calls)))
