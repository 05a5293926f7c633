"""The ``wcrc`` command. Each command imports the statistics only when it runs."""

import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

import wcrc
from wcrc.cli import audit, cross_check, demo, estimate, fit, link, study
from wcrc.errors import WcrcError, WcrcWarning

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,  # they could print the lists' values
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (
    demo.demo,
    estimate.estimate,
    link.link,
    audit.audit,
    fit.fit,
    study.study,
    cross_check.cross_check,
):
    app.command()(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"wcrc {wcrc.__version__}")
        raise typer.Exit


@app.callback()
def _wcrc(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Estimate the size of a population from incomplete lists that share no reliable identifier.

    Start with `wcrc demo`, or with `wcrc estimate A.csv B.csv --on surname,birth_date`.
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line. Bad input ends with a message and exit status 2."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy console can't show every name or symbol
            stream.reconfigure(errors="replace")
    with warnings.catch_warnings():
        # Each command prints its result's warnings, once.
        warnings.simplefilter("ignore", WcrcWarning)
        try:
            app(arguments, prog_name="wcrc")
        except WcrcError as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2)
