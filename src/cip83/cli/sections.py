"""The help of `scan` and `watch`, whose many flags are listed in sections."""

from __future__ import annotations

import click

_SECTIONS = {
    "Source": "--node --ogmios --provider --tx --by-label --network --base-url",
    "Following the chain": "--confirmations --from --until-tip --health",
    "Secrets": "--pass --key --mode",
    "Payments": "--address --address-file --all-payments --token",
    "Filters": "--since --until --status --grep",
    "Output": "--format --output --bom --database --webhook --webhook-secret --webhook-allow-http",
    "Running": "--cursor --jobs --quiet --help",
}


class Sectioned(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = {
            flag: option.get_help_record(ctx) for option in self.get_params(ctx) for flag in option.opts
        }
        for title, flags in _SECTIONS.items():
            if rows := [record for flag in flags.split() if (record := records.get(flag))]:
                with formatter.section(title):
                    formatter.write_dl(rows, col_max=24)
