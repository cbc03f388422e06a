"""What the commands share that needs nothing slow to load: option types, and bad input."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import click

FILE = click.Path(path_type=Path, readable=False)
UNTIL_HELP = "How long to simulate. Default: the file's own time, or until it settles."


class BadInput(click.ClickException):
    exit_code = 2


@contextlib.contextmanager
def input_errors() -> Iterator[None]:
    from ftla_core import InputError

    try:
        yield
    except InputError as error:
        raise BadInput(str(error)) from None
