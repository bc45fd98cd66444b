"""The page of each public name, and the index of them."""

import inspect
from typing import Any

import stochtb
from docs.generator.docstrings import details, summary
from docs.generator.markdown import document, fence, join, table
from docs.generator.names import GROUPS, GUIDES, arguments, file_name, is_property, members
from docs.generator.signatures import signature

_INTRODUCTION = """\
- [Commands](commands.md): every command, with its flags.
- [Study files](study-files.md): every table and key of a study.
- [Results](results.md): the Dataset that a run returns, its NetCDF file, and model files.
- [Fit files](fit-files.md): what a saved fit holds.
- [Tables](tables.md): how CSV, TSV and xlsx files are read.
- [Warnings](warnings.md): what is warned of, and where warnings are kept.

The rest of this page lists all the public Python names, each used as `stochtb.NAME`. Any other
module is private and may change. `help(stochtb.NAME)` gives the same text as a name's page, and
type checkers see the arguments too."""


def index() -> str:
    blocks = []
    for title, guides in GROUPS.items():
        rows = [
            [f"[`{name}`](python/{file_name(name)})", summary(getattr(stochtb, name))]
            for name in " ".join(guides.values()).split()
        ]
        blocks += [f"## {title}", table(["Name", "Summary"], rows)]
    return document("the docstrings", "# Reference", _INTRODUCTION, *blocks)


def page(name: str) -> str:
    thing = getattr(stochtb, name)
    blocks = [
        f"# `stochtb.{name}`",
        _call(f"stochtb.{name}", thing),
        summary(thing),
        details(name, thing, "## {}"),
        f"[The manual](../../{GUIDES[name]}) says more about using `{name}`.",
    ]
    kinds: dict[str, list[str]] = {"Functions": [], "Methods": [], "Properties": []}
    for key, member in members(name).items():
        if inspect.ismodule(thing):
            kinds["Functions"].append(_member(key, f"stochtb.{key}", member))
        else:
            kind = "Properties" if is_property(member) else "Methods"
            kinds[kind].append(_member(key, key, member))
    blocks += [join(f"## {kind}", *texts) for kind, texts in kinds.items() if texts]
    return document("the docstrings", *blocks)


def _member(name: str, called: str, thing: Any) -> str:
    rest = details(name, thing, "**{}**")
    return join(f"### `{name}`", _call(called, thing), summary(thing), rest)


def _call(name: str, thing: Any) -> str:
    taken = arguments(thing)
    return "" if taken is None else fence("python", signature(name, taken))
