"""The page of commands, from the command line's own help."""

import inspect
import re
from textwrap import dedent

import click

from docs.generator.markdown import document, fence, inline, join, prose, table
from stochtb.cli import main

_INTRODUCTION = """\
`stochtb COMMAND --help` prints the same text as this page, and `stochtb --version` prints the
release. The analyses that `stochtb analyse` runs, and their keys, are listed under
[Study files](study-files.md)."""


def page() -> str:
    commands = {name: x for name, x in main.commands.items() if not x.hidden}
    rows = [
        [f"[`{name}`](#stochtb-{name})", inline(x.short_help or (x.help or "").partition("\n")[0])]
        for name, x in commands.items()
    ]
    contents = table(["Command", "What it does"], rows)
    sections = [_section(name, command) for name, command in commands.items()]
    return document("the commands' help", "# Commands", _INTRODUCTION, contents, *sections)


def flags(command: click.Command) -> list[click.Option]:
    return [x for x in command.params if isinstance(x, click.Option) and not x.hidden]


def _section(name: str, command: click.Command) -> str:
    options = flags(command)
    usage = [
        f"stochtb {name}",
        *(_placeholder(x) for x in command.params if isinstance(x, click.Argument)),
        *(f"{x.opts[-1]} {_placeholder(x)}" for x in options if x.required),
        *["[FLAGS]"] * any(not x.required for x in options),
    ]
    paragraphs = inspect.cleandoc(command.help or "").split("\n\n")
    return join(
        f"## stochtb {name}",
        fence("text", " ".join(usage)),
        *map(_paragraph, paragraphs),
        table(["Flag", "Meaning"], map(_row, options)) if options else "",
    )


def _paragraph(text: str) -> str:
    """Click leaves a paragraph unwrapped if it starts with a backspace."""
    if examples := re.match(r"(?s)\x08\n(Examples?:)\n(.*)", text):
        return join(examples[1], fence("sh", dedent(examples[2])))
    return fence("text", text[2:]) if text.startswith("\b\n") else prose(_flags_as_code(text))


def _row(flag: click.Option) -> list[str]:
    names = [*flag.opts, *flag.secondary_opts]
    if not flag.is_flag:
        names[-1] += f" {_placeholder(flag)}"
    meaning = re.sub(r"\[default: (.*)\]$", r"Default: \1.", flag.help or "")
    return [
        ", ".join(f"`{name}`" for name in names),
        inline(_flags_as_code(meaning) + " Required." * flag.required),
    ]


def _placeholder(parameter: click.Parameter) -> str:
    return parameter.metavar or str(parameter.name).upper()


def _flags_as_code(text: str) -> str:
    return re.sub(r"(?<!\S)(--[a-z][a-z-]*|-[a-z]\b|\[\w+\])", r"`\1`", text)
