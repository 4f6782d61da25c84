"""`cip83 page` in Firefox, which has its own WebCrypto and saves open tabs to disk."""

import json
from pathlib import Path

import pytest
from marionette_driver import By, Wait

import cip83
from support import FIXTURES, cli
from support.browser import firefox

pytestmark = pytest.mark.slow

FILL = """const [id, text] = arguments;
document.getElementById(id).value = text;
document.getElementById(id).dispatchEvent(new Event("input"));"""
LINES_SHOWN = """return [...document.querySelectorAll("#found .text > div")].map((row) => row.textContent);"""
#: What Firefox would write to its session file now.
SESSION = """const done = arguments[0];
Promise.all(gBrowser.browsers.map((one) => one.frameLoader.requestTabStateFlush()))
  .then(() => done(SessionStore.getBrowserState()));"""


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with firefox(tmp_path_factory.mktemp("firefox")) as started:
        yield started


@pytest.fixture
def page(running):
    cli("page", "-o", "memo.html")
    running.navigate(Path("memo.html").absolute().as_uri())
    return running


def field(page, name):
    return page.find_element(By.ID, name)


def write(page, text, passphrase):
    field(page, "text").send_keys(text)
    field(page, "write-passphrase").send_keys(passphrase)
    field(page, "encrypt").click()
    return Wait(page, timeout=60).until(lambda _: field(page, "json").get_property("value"))


def read(page, pasted, passphrase):
    for name, text in (("pasted", ""), ("read-passphrase", passphrase), ("pasted", pasted)):
        page.execute_script(FILL, [name, text])
    Wait(page, timeout=60).until(lambda _: field(page, "found").text)
    return page.execute_script(LINES_SHOWN)


def test_what_it_writes_opens_in_python(page):
    made = write(page, "Grüße aus dem Süden", "pä ss")
    assert cip83.decrypt(made, passphrase="pä ss").lines == ["Grüße aus dem Süden"]


def test_it_reads_the_required_cases_of_the_conformance_suite(page):
    cases = json.loads((FIXTURES / "conformance.json").read_text(encoding="utf-8"))["cases"]
    required = [case for case in cases if case["required"] and case["valid"]]
    printable = [case for case in required if "".join(case["lines"] or []).isprintable()]
    assert len(printable) > 10
    for case in printable:
        assert read(page, case["json"], case.get("passphrase", "")) == (case["lines"] or []), case["name"]


def test_nothing_that_is_typed_is_saved_with_the_tab(page):
    for name in ("show-write-passphrase", "show-read-passphrase"):
        field(page, name).click()
    write(page, "canary memo", "canary passphrase")
    field(page, "pasted").send_keys('{"msg": ["canary pasted"]}')
    field(page, "read-passphrase").send_keys("canary reader")
    page.execute_script('document.body.appendChild(document.createElement("textarea")).id = "ordinary"')
    field(page, "ordinary").send_keys("an ordinary field")
    with page.using_context("chrome"):
        saved = page.execute_async_script(SESSION)
    assert "an ordinary field" in saved
    assert "canary" not in saved and "U2FsdGVk" not in saved
