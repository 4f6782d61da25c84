"""A table for people. Each further line of a memo is indented, so none can pass for a row."""

from __future__ import annotations

from collections.abc import Sequence
from typing import BinaryIO

from cip83.cardano.payments import Payment, assets_in
from cip83.formats.text import escape, escape_lines
from cip83.pipeline.results import Result
from cip83.sinks import amounts
from cip83.sinks.reports import Ending, Format, Layout, last_line, wrong_kind
from cip83.sinks.tokens import Tokens

_DATE, _ADA = "DATE (UTC)", "ADA"


def status_of(result: Result) -> str:
    return "rolled back" if result.rolled_back else result.status


def _in_words(outputs: list[Payment], tokens: Tokens) -> str:
    return " and ".join([f"{amounts.ada_in(outputs)} ada", *tokens.describe(assets_in(outputs))])


def _on_amounts(result: Result, tokens: Tokens) -> list[str]:
    """Outputs alone do not show whose money they were, so none is called change or a payment."""
    if not result.own:
        return [f"paid: {amount}" for amount in tokens.describe(assets_in(result.paid or ()))]
    remarks = [f"own: outputs to these addresses: {_in_words(result.paid or [], tokens)}"]
    for output in result.sent or ():
        remarks.append(f"output to another address: {_in_words([output], tokens)} to {output['address']}")
    if result.net:
        remarks += [f"change in balance: {amount}" for amount in tokens.describe(result.net["assets"])]
    return remarks


def remarks_on(result: Result, tokens: Tokens) -> list[str]:
    remarks = [f"opened with {result.opened_with}"] if result.opened_with else []
    if result.opened_with == "default":
        remarks[0] += ": the public passphrase, which anyone can write with"
    if result.parent_tx_hash:
        remarks.append(f"a sub-transaction of {escape(result.parent_tx_hash)}")
    remarks += map(escape, _on_amounts(result, tokens))
    remarks += [f"{problem.severity}: {escape(str(problem))}" for problem in result.problems]
    if result.problems and not result.tx_hash:
        remarks.append(f"in {escape(result.source or '')}")
    return remarks


class Table(Format):
    """For a file or a pipe, whose columns never change."""

    def __init__(self, layout: Layout) -> None:
        self._dates, self._payments, self._tokens = layout.dates, bool(layout.addresses), layout.tokens

    def _lead(self, tx_hash: str, status: str, mode: str, date: str, ada: str) -> str:
        lead = f"{tx_hash:64.64}  {status:11}  {mode:10.10}  "
        return lead + f"{date:19}  " * self._dates + f"{ada:>15}  " * self._payments

    def begin(self) -> bytes:
        return f"{self._lead('TRANSACTION', 'STATUS', 'MODE', _DATE, _ADA)}MEMO\n".encode()

    def rows(self, results: Sequence[Result]) -> bytes:
        out = []
        for result in results:
            status = status_of(result)
            date, ada = amounts.date_of(result) or "-", amounts.signed_ada_of(result) or "-"
            lead = self._lead(escape(result.tx_hash or "-"), status, escape(result.mode or "-"), date, ada)
            indent, (first, *rest) = " " * len(lead), escape_lines(result.lines or [""])
            out.append(f"{lead}{first}".rstrip(" "))
            out += [line and f"{indent}{line}".rstrip(" ") for line in rest]
            # Remarks start further left than a memo's text can.
            out += [f"  {remark}" for remark in remarks_on(result, self._tokens)]
        return "\n".join([*out, ""]).encode()

    def end(self, ending: Ending) -> bytes:
        """Totals begin in the first column, where no memo's text can."""
        return "".join(f"{escape(line)}\n" for line in ["", *ending.books] if ending.books).encode()

    def resume(self, old: BinaryIO) -> tuple[int, bytes]:
        header = old.readline(1_000).decode(errors="replace")
        if not header.endswith("\n") and self.begin().startswith(header.encode()):
            return 0, self.begin()
        if not header.startswith("TRANSACTION"):
            raise wrong_kind()
        self._dates, self._payments = _DATE in header, _ADA in header
        return last_line(old)[0], b""
