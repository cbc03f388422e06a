"""`ftla convert`: another program's model as a study file."""

from pathlib import Path

import click

from ftla_app.cli.options import FILE, input_errors
from ftla_app.cli.terminal import print_notices
from ftla_core.storage import load


@click.command()
@click.argument("file", type=FILE)
def command(file: Path) -> None:
    """Print an XPPAUT .ode file or an SBML file as a study file."""
    with input_errors():
        click.echo(load(file, print_notices)[0].to_toml().encode(), nl=False)
