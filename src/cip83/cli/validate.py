from __future__ import annotations

import click

import cip83
from cip83.cli import terminal
from cip83.problems import error


def _report(path: str) -> cip83.Report:
    try:
        return cip83.validate(terminal.read_input(path))
    except cip83.InputError as failure:
        return cip83.Report([error("unreadable", "", str(failure))])


@click.command(epilog=terminal.example("cip83 validate memo.json"))
@click.argument("files", metavar="[FILE]...", type=terminal.FILE, nargs=-1)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object for each file.")
def command(files: tuple[str, ...], as_json: bool) -> None:
    """Say what is wrong with a memo, without a secret.

    It checks CIP-20, CIP-83 and the ledger's rules for metadata. Warnings leave a memo valid.
    """
    status = 0
    for path in files or ("-",):
        report = _report(path)
        unreadable = any(problem.code == "unreadable" for problem in report.problems)
        status = max(status, 2 if unreadable else 0 if report.valid else 1)
        if as_json:
            problems = [problem.to_dict() for problem in report.problems]
            terminal.print_json({"file": path, "valid": report.valid, "problems": problems})
        else:
            verdict = "unreadable" if unreadable else "valid" if report.valid else "invalid"
            details = (f"  {problem.severity}: {problem}" for problem in report.problems)
            terminal.print_lines([f"{'stdin' if path == '-' else path}: {verdict}", *details])
    click.get_current_context().exit(status)
