"""The flags that say where the results of `scan` and `watch` go, and the sinks that they make."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, TypeVar

import click
import msgspec

import cip83
from cip83.cli import secret_options, terminal
from cip83.cli.messages import Messages
from cip83.cli.paths import FILE
from cip83.cli.progress import Progress
from cip83.errors import UsageError
from cip83.sinks.report import AppendingReport, Report
from cip83.sinks.reports import Ending, Format, Layout

F = TypeVar("F", bound=Callable[..., Any])


def options(*forms: str) -> Callable[[F], F]:
    def decorate(command: F) -> F:
        for option in reversed(
            (
                click.option(
                    "--format",
                    "form",
                    type=click.Choice(forms),
                    help="The report. The default is table, or with --database and no -o, none.",
                ),
                terminal.output_option,
                click.option(
                    "--bom", is_flag=True, help="Begin a new CSV with a byte-order mark, for Excel."
                ),
                click.option(
                    "--database",
                    type=FILE,
                    metavar="TARGET",
                    help="Keep the table cip83_memos in this SQLite file, or at this postgresql:// URL.",
                ),
                click.option(
                    "--webhook", metavar="URL", help="POST each result here, signed, until it is accepted."
                ),
                click.option(
                    "--webhook-secret",
                    metavar="SOURCE",
                    help="The whsec_ secret, from a source as for --pass.",
                ),
                click.option(
                    "--webhook-allow-http", is_flag=True, help="Allow plain HTTP to another machine."
                ),
            )
        ):
            command = option(command)
        return command

    return decorate


def _format(form: str, path: str | None, to_terminal: bool, layout: Layout) -> Format:
    """Only the one that is used is imported."""
    if form == "jsonl":
        from cip83.sinks.reports.jsonl import JsonLines

        return JsonLines(only_ascii=terminal.may_garble(path))
    if form == "csv":
        from cip83.sinks.reports.csv import Csv

        return Csv(layout)
    if form == "html":
        from cip83.sinks.reports.html import Page

        return Page(layout)
    if to_terminal:
        from cip83.sinks.reports.screen import Screen

        return Screen(layout, terminal.width(), terminal.has_colour())
    from cip83.sinks.reports.table import Table

    return Table(layout)


class Flags(msgspec.Struct, frozen=True):
    form: str | None
    output: str | None
    bom: bool
    database: str | None
    webhook: str | None
    webhook_secret: str | None
    webhook_allow_http: bool

    def __repr__(self) -> str:
        return "<flags>"  # They may hold a password.

    @classmethod
    def taken_from(cls, flags: dict[str, Any]) -> Flags:
        return cls(*map(flags.pop, cls.__struct_fields__))

    @property
    def output_file(self) -> str | None:
        return None if self.output == "-" else self.output

    def check_files(self, cursor: str | None, inputs: Sequence[str]) -> None:
        written = [os.path.realpath(path) for path in (self.output_file, cursor, self.database) if path]
        if len(set(written)) < len(written):
            raise UsageError("the output, the cursor and the database need a file each")
        secret_files = secret_options.files_of([self.webhook_secret or ""])
        terminal.check_output(self.output_file, cursor, *inputs, *secret_files)

    def make_webhook(self, tokens: Sequence[str]) -> cip83.Webhook | None:
        if self.webhook is None:
            if self.webhook_secret is not None or self.webhook_allow_http:
                raise UsageError("--webhook-secret and --webhook-allow-http need --webhook")
            return None
        if self.webhook_secret is None:
            raise UsageError(
                "--webhook needs --webhook-secret SOURCE; make one with `cip83 keygen --webhook`"
            )
        secret = secret_options.read_secret(self.webhook_secret, "--webhook-secret")
        return cip83.Webhook(self.webhook, secret=secret, allow_http=self.webhook_allow_http, tokens=tokens)


class _Output:
    """The report's place among the sinks, which are named before it is known whether `-o` is added to."""

    def __init__(self, form: Format, path: str | None, before_write: Callable[[], None] | None) -> None:
        self._format, self._path = form, path
        self._on_stream = Report(form, before_write)
        self._report: Report | AppendingReport = self._on_stream

    @contextmanager
    def opened(self, append: bool, ending: Callable[[], Ending]) -> Iterator[None]:
        if append and self._path is not None:
            refuse_keys = partial(terminal.check_output, self._path)
            self._report = AppendingReport(self._path, self._format, before_open=refuse_keys)
            with closing(self._report):
                self._report.open()
                yield
            return
        with terminal.output_stream(self._path) as stream:
            self._on_stream.begin(stream)
            yield
            self._on_stream.end(ending())

    def send(self, results: Sequence[cip83.Result]) -> None:
        self._report.send(results)

    def sync(self) -> None:
        self._report.sync()

    def close(self) -> None:
        """The block of `opened` does that."""


class Sinks:
    def __init__(
        self, flags: Flags, layout: Layout, tokens: Sequence[str], progress: Progress, by_month: bool = False
    ) -> None:
        if flags.bom and flags.form != "csv":
            raise UsageError("--bom is only for --format csv")
        layout = msgspec.structs.replace(layout, bom=flags.bom)
        self._path = flags.output_file
        self.messages = Messages(progress, layout, by_month)
        self.database = None if flags.database is None else cip83.Database(flags.database)
        self.webhook = flags.make_webhook(tokens)
        self._report = None
        if flags.form or flags.output or not self.database:
            to_terminal = self._path is None and terminal.is_terminal(terminal.stdout())
            form = _format(flags.form or "table", self._path, to_terminal, layout)
            self._report = _Output(form, self._path, before_write=progress.clear if to_terminal else None)

    def arguments(self) -> dict[str, Any]:
        """For `scan` and `watch`. The database comes first, so a webhook's receiver can read it."""
        return {
            "sinks": [sink for sink in (self.database, self.webhook, self._report) if sink],
            "on_error": self.messages.error,
            "on_warning": self.messages.warning,
            "before_save": self._report and self._report.sync,
        }

    @contextmanager
    def reporting(self, append: bool) -> Iterator[None]:
        """Without `append`, a file is replaced only if the block ends without an error."""
        if self._report is None:
            yield
            return
        with self._report.opened(append, self.messages.ending):
            yield
