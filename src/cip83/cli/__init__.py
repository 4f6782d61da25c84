"""The `cip83` command. Each subcommand has a file, which is loaded only when it runs."""

from __future__ import annotations

import gc
import os
import signal
import sys
from importlib import import_module

import click

import cip83
from cip83.cli import repeats, terminal
from cip83.errors import AttachError, Cip83Error, LockedError, MalformedError, VerificationError
from cip83.files import reason

_SECTIONS = {
    "One memo": ("encrypt", "decrypt", "validate", "inspect", "attach"),
    "Many memos": ("scan", "watch"),
    "Keys and proofs": ("keygen", "pubkey", "disclose", "verify"),
    "Tools": ("page", "modes", "check-openssl", "check-webhook"),
}
_COMMANDS = [name for names in _SECTIONS.values() for name in names]
#: What a shell reports for a command that SIGINT, SIGPIPE or SIGTERM ended.
_INTERRUPTED, _PIPE_CLOSED, _TERMINATED = 130, 141, 143


def _load(name: str) -> click.Command:
    command: click.Command = import_module(f"cip83.cli.{name.replace('-', '_')}").command
    return command


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _load(cmd_name) if cmd_name in _COMMANDS else None

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, arguments = super().resolve_command(ctx, args)
        if command is not None and not ctx.resilient_parsing:
            repeats.refuse_second_values(command, arguments, ctx)
        return name, command, arguments

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, _COMMANDS))
        for title, names in _SECTIONS.items():
            rows = [(name.ljust(width), _load(name).get_short_help_str(limit=200)) for name in names]
            with formatter.section(title):
                formatter.write_dl(rows)

    def invoke(self, ctx: click.Context) -> None:
        """Every failure ends here, as a message and an exit status."""
        try:
            super().invoke(ctx)
        except Cip83Error as error:
            terminal.fail(error)
            if isinstance(error, LockedError):
                from cip83.cli import secret_options

                secret_options.point_to_lines()
            failed_check = isinstance(error, MalformedError | VerificationError | AttachError)
            ctx.exit(3 if isinstance(error, LockedError) else 1 if failed_check else 2)
        except BrokenPipeError:
            _abandon_stdout()
            ctx.exit(_PIPE_CLOSED)
        except OSError as error:
            _abandon_stdout()
            terminal.say(f"error: cannot write the output: {reason(error)}")
            ctx.exit(2)
        except terminal.Terminated:
            ctx.exit(_TERMINATED)
        except (KeyboardInterrupt, click.Abort):
            ctx.exit(_INTERRUPTED)


def _abandon_stdout() -> None:
    """Python would try to flush it once more as it exits, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=terminal.example('cip83 encrypt "Invoice 42" | cip83 decrypt'),
)
@click.version_option(cip83.__version__, message="cip83 %(version)s")
@click.option("--debug", is_flag=True, help="Show where a broken plugin failed.")
def main(debug: bool) -> None:
    """Cardano transaction memos: metadata label 674, as in CIP-20 and CIP-83.

    Exit status: 0 done; 1 ill-formed or no memo, or a failed check; 2 wrong call or unreadable input;
    3 no given secret opens it.
    """
    if debug:
        import logging

        logging.getLogger("cip83").addHandler(logging.StreamHandler())
        logging.getLogger("cip83").setLevel(logging.DEBUG)


def _terminate(number: int, frame: object) -> None:
    raise terminal.Terminated


def run() -> None:
    signal.signal(signal.SIGTERM, _terminate)
    # A command makes hardly any cycles, and looking for them takes a tenth of its time, at exit too.
    gc.set_threshold(50_000)
    try:
        # On Windows click would expand patterns and variables in every argument, also in a memo or a
        # passphrase.
        main(prog_name="cip83", windows_expand_args=False)
    finally:
        gc.freeze()
