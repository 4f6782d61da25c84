from __future__ import annotations

from contextlib import suppress
from typing import Any

import click

import cip83
from cip83.api.repairing import repair_file
from cip83.cli import flags, provider_options, terminal
from cip83.cli.paths import FILE, expanded
from cip83.errors import UsageError
from cip83.problems import error


def _examine(path: str, origin: provider_options.Origin) -> tuple[cip83.Report, bool]:
    """The report, and whether --fix would help."""
    try:
        content = origin.read(path)
    except cip83.InputError as failure:
        return cip83.Report([error("unreadable", "", str(failure))]), False
    report = cip83.validate(content)
    with suppress(cip83.Cip83Error):
        return report, bool(report.problems and not origin.provider and cip83.repair(content).changes)
    return report, False


def _report(path: str, as_json: bool, origin: provider_options.Origin) -> int:
    """Print what is wrong with one file, and return its exit status."""
    report, fixable = _examine(path, origin)
    unreadable = any(problem.code == "unreadable" for problem in report.problems)
    if as_json:
        found = {"file": path, **report.to_dict()}
        terminal.print_json({**found, "fixable": True} if fixable else found)
    else:
        verdict = "unreadable" if unreadable else "valid" if report.valid else "invalid"
        details = [f"  {problem.severity}: {problem}" for problem in report.problems]
        if unreadable:
            details = [*map(flags.in_place_of_arguments, details)]
        advice = ["  `cip83 validate --fix` can mend this"] if fixable else []
        terminal.print_lines([f"{'stdin' if path == '-' else path}: {verdict}", *details, *advice])
    return 2 if unreadable else 0 if report.valid else 1


def _fix(path: str, output: str | None) -> None:
    terminal.check_output(output, path)
    mended, changes = repair_file(terminal.read_input(path))
    terminal.write_document(mended, output, binary=b"\xa0" <= mended[:1] < b"\xc0")
    for change in changes:
        terminal.say(f"fixed: {change}")
    if not changes:
        terminal.say("nothing to fix")
    for problem in cip83.validate(mended).problems:
        terminal.warn(problem)


@click.command(
    epilog=terminal.example("cip83 validate memo.json", "cip83 validate memo.json --fix -o fixed.json")
)
@click.argument("files", metavar="[FILE|ID]...", type=FILE, nargs=-1)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object for each file.")
@click.option("--fix", is_flag=True, help="Mend what has one sure meaning, and write the metadata.")
@terminal.output_option
@provider_options.options
def command(files: tuple[str, ...], as_json: bool, fix: bool, output: str | None, **flags: Any) -> None:
    """Say what is wrong with a memo, without a secret.

    It checks CIP-20, CIP-83 and the ledger's rules for metadata. Warnings leave a memo valid. With
    --provider, give transactions' ids or an explorer's links in place of the files.
    """
    paths, origin = expanded(files) or ("-",), provider_options.Origin(**flags)
    if fix and origin.provider:
        raise UsageError("a memo that is on chain cannot be mended; leave out --fix")
    if fix and (len(paths) > 1 or as_json):
        raise UsageError("--fix writes the metadata of one file; give one, and leave out --json")
    if output and not fix:
        raise UsageError("-o is for the mended metadata; add --fix")
    if fix:
        _fix(paths[0], output)
    else:
        click.get_current_context().exit(max([_report(path, as_json, origin) for path in paths]))
