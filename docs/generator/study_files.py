"""The page of a study's tables and keys, from the pydantic models that check them."""

import inspect
from collections.abc import Iterator
from typing import Any, get_args

import stochtb
from docs.generator.commands import flags
from docs.generator.markdown import document, inline, join, prose, table
from docs.generator.names import NAMES
from stochtb.cli import main
from stochtb.ensemble.keywords import KEYWORDS
from stochtb.study.analyses import ANALYSES
from stochtb.study.schema import Study
from stochtb.study.syntax.section import Section

# The functions that a table's keys are passed to, where that is not just the one of its own name.
_FUNCTIONS = {
    "": ["simulate"],
    "calibrate": ["calibrate", "posterior"],
    "calibrate.who": ["who_targets"],
    "summary": ["summarize"],
    "compare": ["compare", "summarize"],
    "sample": ["sample", "propagate"],
    "districts": ["cluster_districts", "district_scenarios"],
}
_INTRODUCTION = """\
A study is a TOML file, and these are all the tables and keys that it may hold.
[The guide to studies](../how-to/studies.md) shows how to write one. Most keys are arguments of a
Python function, whose page gives their meaning and default."""
_ANALYSES = """\
Each of these tables asks for an analysis. To ask for one several times, write an array of tables,
such as `[[averted]]`. A study can have only one {}, because those decide what is simulated.
[`stochtb analyse`](commands.md#stochtb-analyse) runs one analysis alone, and takes its keys as
`--with KEY=VALUE`."""


def page() -> str:
    single = [f"`[{name}]`" for name, kind in ANALYSES.items() if kind.shapes_the_run]
    blocks = ["# Study files", _INTRODUCTION]
    for name, kind in tables():
        if name == next(iter(ANALYSES)):
            blocks += ["## Analyses", _ANALYSES.format(" and one ".join(single))]
        level = "###" if name.partition(".")[0] in ANALYSES else "##"
        heading = f"{level} `[{name}]`" if name else "## The top level"
        blocks.append(join(heading, prose(inspect.cleandoc(kind.__doc__ or "")), _keys(name, kind)))
    return document("the study's schema", *blocks)


def tables() -> Iterator[tuple[str, type[Section]]]:
    """Each table by its dotted name, which is empty for the top level."""
    yield from _with_inner("", Study)
    for name, kind in ANALYSES.items():
        yield from _with_inner(name, kind)


def meanings(name: str, kind: type[Section]) -> dict[str, str]:
    """For each key, its description or else a link to where it is described, or else nothing."""
    found = {}
    for key in filter(kind.model_fields.__contains__, kind.known_keys()):
        field, full = kind.model_fields[key], f"{name}.{key}".lstrip(".")
        found[key] = inline(field.description or "")
        if _inner(field.annotation):
            found[key] = f"{found[key]} See [`[{full}]`](#{full.replace('.', '')}).".lstrip()
        elif not found[key]:
            found[key] = _described_by(key, _FUNCTIONS.get(name, [name]))
    return found


def _described_by(key: str, functions: list[str]) -> str:
    takes = {
        f"[`{name}`](python/{name}.md)": inspect.signature(getattr(stochtb, name)).parameters
        for name in functions
        if name in NAMES
    }
    for link, arguments in takes.items():
        if key in arguments and key != "model":  # A study names its model, and a function takes it.
            return f"As in {link}."
    for link, arguments in takes.items():
        if key in KEYWORDS and "settings" in arguments:  # Its default may not be simulate's.
            return f"One of the `settings` of {link}."
    return ""


def _keys(name: str, kind: type[Section]) -> str:
    flag_of = {} if name else {x.name: f"`{x.opts[-1]}`" for x in flags(main.commands["run"])}
    said = meanings(name, kind)
    required = [key for key in said if kind.model_fields[key].is_required()]
    rows = [
        [f"`{key}`", ("Required. " * (key in required) + said[key]).strip(), flag_of.get(key, "")]
        for key in dict.fromkeys([*required, *said])
    ]
    headings = ["Key", "Meaning"] + ["Flag"] * bool(flag_of)
    return table(headings, (row[: len(headings)] for row in rows))


def _with_inner(name: str, kind: type[Section]) -> Iterator[tuple[str, type[Section]]]:
    yield name, kind
    for key, field in kind.model_fields.items():
        if inner := _inner(field.annotation):
            yield from _with_inner(f"{name}.{key}".lstrip("."), inner)


def _inner(annotation: Any) -> type[Section] | None:
    """The table that a key holds, if it holds one. An abstract one stands for the analyses."""
    for kind in (annotation, *get_args(annotation)):
        if Section in getattr(kind, "__mro__", ()) and not inspect.isabstract(kind):
            return kind
    return None
