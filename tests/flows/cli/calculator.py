"""Runs `knockon calc` in this process, and reads the examples of its manual."""

import contextlib
import io
import json
import re
import shlex
from pathlib import Path

import typer.main

from flows.cli.calc import app

COMMAND = typer.main.get_command(app)
MANUAL = (Path(__file__).parents[3] / "docs" / "calc.md").read_text(encoding="utf-8")


def printed(*words):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        COMMAND.main([str(word) for word in words], standalone_mode=False)
    return output.getvalue()


def calc(*words):
    """The answer, which must be strict JSON."""

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(printed(*words, "--json"), parse_constant=refuse)


def examples():
    """The words of each call in the manual, and the keys that the comment above it lists."""
    joined = MANUAL.replace("\\\n", "")
    for comment, call in re.findall(r"^((?:# [a-z].*\n)*)knockon calc (.*)", joined, re.MULTILINE):
        yield shlex.split(call), re.findall(r"\w+", comment)
