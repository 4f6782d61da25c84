"""The docs are run: each `sh` block in a shell, and each `python` or `pycon` block in Python.
A `console` block must print what it shows.

A `bash` block needs a node or a live provider, or runs these tests, so only its flags are checked.
"""

import doctest
import re
import shutil
from pathlib import Path

import pytest

import cip83
from cip83 import limits
from cip83.cli import main
from support import FIXTURES, ROOT, cli, run, succeed, write
from support.live import Ledger, NodeServer
from support.receiver import SECRET, Receiver

PAGES = [
    *sorted(ROOT.glob("*.md")),
    *sorted(ROOT.glob("docs/*.md")),
    FIXTURES / "README.md",
    ROOT / "codesamples/README.md",
]
COMMANDS = main.list_commands(None)


def text_of(path):
    return (ROOT / path).read_text(encoding="utf-8")


def without_chance(output):
    """Each encryption has a new salt, which also changes the id of the transaction that holds it."""
    return re.sub(r"U2FsdGVk[\w+/=]+|(?<=id:   )\w{64}", "", output).rstrip()


@pytest.fixture(autouse=True)
def _files_that_examples_assume():
    shutil.copytree(FIXTURES, "fixtures")
    shutil.copy("fixtures/tx.json", "tx.json")


def sections_of(page):
    titles = re.findall(r"^#+ (.*)", text_of(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_examples_and_links(page):
    text, names = text_of(page), {}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "sh":
            succeed("bash", "-euo", "pipefail", "-c", code)
        elif language == "console":
            for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", code, re.MULTILINE):
                printed = run("bash", "-c", f"exec 2>&1; {command}").out
                assert without_chance(printed) == without_chance(shown), command
        elif language == "python":
            exec(code, names)
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            assert doctest.DocTestRunner().run(example, clear_globs=False).failed == 0
            names = example.globs
        for name, rest in (
            re.findall(r"\bcip83 ([a-z-]+)(.*)", code.replace("\\\n", " ")) if language == "bash" else ()
        ):
            known = {flag for parameter in main.get_command(None, name).params for flag in parameter.opts}
            assert set(re.findall(r"--[a-z-]+", rest)) <= known
    for target, section in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists() and (not section or section in sections_of(linked)), (target, section)


@pytest.fixture
def _node():
    with NodeServer(Ledger(), path="node.socket"):
        yield


@pytest.fixture
def receiver():
    write("webhook.secret", SECRET)
    with Receiver() as running:
        yield running


@pytest.mark.slow
@pytest.mark.usefixtures("_node")
def test_each_help_ends_with_an_example_that_works(receiver):
    for arguments in ([], *([name] for name in COMMANDS)):
        *_, example = cli(*arguments, "--help").out.split("Example:\n")
        assert example.split()[0] == "cip83" and set(arguments) <= set(example.split())
        succeed("bash", "-euo", "pipefail", "-c", example.replace("http://127.0.0.1:8080/", receiver.url))
    assert Path("proof.ur").exists()


def test_shell_completion():
    assert "complete " in cli(env={"_CIP83_COMPLETE": "bash_source"}).out
    words = {"_CIP83_COMPLETE": "bash_complete", "COMP_WORDS": "cip83 scan --format j", "COMP_CWORD": "3"}
    assert cli(env=words).out == "plain,jsonl\n"


def test_every_flag_is_documented():
    pages = "".join(map(text_of, PAGES))
    parameters = [parameter for name in COMMANDS for parameter in main.get_command(None, name).params]
    options = [parameter.opts for parameter in parameters if parameter.opts[0].startswith("-")]
    assert [flags for flags in options if not any(re.search(rf"[` ]{flag}\b", pages) for flag in flags)] == []


def test_every_public_name_is_documented():
    page = text_of("docs/python.md")
    assert [name for name in cip83.__all__ if not getattr(cip83, name) or f"`{name}" not in page] == []


def test_the_table_of_limits_has_their_values():
    rows = {
        line.split("`")[-2]: line for line in text_of("docs/limits.md").splitlines() if line.endswith("` |")
    }
    assert len(rows) >= 10
    for name, line in rows.items():
        value = getattr(limits, name)
        assert any(
            f" {form}" in line for form in (f"{value:,}", f"{value / 2**10:g} KiB", f"{value / 2**20:g} MiB")
        ), name


def test_every_problem_code_is_documented():
    source = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("src/**/*.py"))
    used = set(re.findall(r'\b(?:error|warning|_wrong_type)\(\s*"([a-z0-9]+(?:-[a-z0-9]+)*)",', source))
    assert (
        len(used) > 25 and [code for code in used if f"| `{code}`" not in text_of("docs/validation.md")] == []
    )


def test_the_help_has_every_command_and_flag_in_a_section():
    said = cli("--help").out
    assert (
        said.index("One memo:") < said.index("  decrypt") < said.index("Many memos:") < said.index("  watch")
    )
    assert "..." not in said.partition("One memo:")[2]
    for name in ("scan", "watch"):
        sections = cli(name, "--help").out.partition("\nSource:")[2]
        options = [one for one in main.get_command(None, name).params if one.param_type_name == "option"]
        assert [
            one.name for one in options if not re.search(rf"^  (-., )?{one.opts[-1]}\s", sections, re.M)
        ] == []
