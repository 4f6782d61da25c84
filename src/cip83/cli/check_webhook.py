from __future__ import annotations

from contextlib import closing

import click

import cip83
from cip83.cli import secret_options, terminal


@click.command(
    epilog=terminal.example("cip83 check-webhook http://127.0.0.1:8080/ --webhook-secret file:webhook.secret")
)
@click.argument("url")
@click.option(
    "--webhook-secret",
    required=True,
    metavar="SOURCE",
    help="The whsec_ secret, from a source as for --pass.",
)
@click.option("--webhook-allow-http", is_flag=True, help="Allow plain HTTP to another machine.")
def command(url: str, webhook_secret: str, webhook_allow_http: bool) -> None:
    """Test a webhook's receiver before there is any payment.

    It sends two events of the type webhook.test. It exits 0 if the receiver accepts the one that is signed
    and refuses the one with a wrong signature, and otherwise 1.
    """
    secret = secret_options.read_secret(webhook_secret, "--webhook-secret")
    with closing(cip83.Webhook(url, secret=secret, allow_http=webhook_allow_http)) as webhook:
        webhook._check()
    terminal.print_lines(["The receiver accepts a signed event, and refuses one with a wrong signature."])
