"""Runs the command in this process."""

import json

import pytest
from click.testing import CliRunner

from ftla_app.cli.entry import commands


def ftla(*arguments):
    return CliRunner().invoke(commands, list(map(str, arguments)), catch_exceptions=False)


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)
