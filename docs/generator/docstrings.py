"""A numpydoc docstring as Markdown, for a page in docs/reference/python/."""

import inspect
import re
from typing import Any

from numpydoc.docscrape import NumpyDocString, Parameter

from docs.generator.markdown import inline, item, join, prose
from docs.generator.names import file_name, public

_TERMS = ["Parameters", "Other Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns"]
_SECTIONS = [*_TERMS, "Warnings", "Notes", "References", "Examples", "See Also"]
# In running text, a name like `sample` may be a variable or a table. These can only be ours.
_SURELY_OURS = re.compile(r"(?<![`\[])`(stochtb\.[\w.]+|[A-Z][\w.]+|plot\.\w+|simulate)`")


def parse(thing: Any) -> NumpyDocString:
    if isinstance(thing, str):  # A string cannot have a docstring, and __version__ is the only one.
        return NumpyDocString("The release, which every result records.")
    return NumpyDocString(inspect.getdoc(thing) or "")


def summary(thing: Any) -> str:
    return inline(" ".join(parse(thing)["Summary"]))


def details(name: str, thing: Any, heading: str) -> str:
    """All but the summary. `heading` is the format of a section's title."""
    parsed = parse(thing)
    blocks = [prose("\n".join(parsed["Extended Summary"]))]
    for section in filter(parsed.get, _SECTIONS):
        if section in _TERMS:
            body = join(*map(_term, parsed[section]))
        elif section == "See Also":
            body = "\n".join(_related(name, *entry) for entry in parsed[section])
        else:
            body = prose("\n".join(parsed[section]))
        blocks += [heading.format(section.capitalize()), body]
    pieces = re.split(r"(?s)(```.*?```)", join(*blocks))
    pieces[::2] = [_SURELY_OURS.sub(lambda x: _link(x[1], name), text) for text in pieces[::2]]
    return "".join(pieces)


def _term(term: Parameter) -> str:
    kind = f"`{term.type}`" if term.type in public() else inline(term.type)
    head = f"**`{term.name}`**" + f" ({kind})" * bool(kind) if term.name else kind
    text = prose("\n".join(term.desc))
    return item(f"{head}: {text}" if re.match(r"(?!- |```)\S", text) else join(head, text))


def _related(here: str, names: list[tuple[str, str | None]], why: list[str]) -> str:
    owner = here.partition(".")[0]
    found = [
        x if x in public() or f"{owner}.{x}" not in public() else f"{owner}.{x}" for x, _ in names
    ]
    links = ", ".join(_link(name, here) for name in found)
    return item(links + f": {inline(' '.join(why))}" * bool(why))


def _link(text: str, here: str) -> str:
    """The name in backticks, as a link if it is public and is not the one being described."""
    name = text.removeprefix("stochtb.")
    if name not in public() or name in (here, here.partition(".")[0]):
        return f"`{text}`"
    owner, _, member = name.partition(".")
    anchor = f"#{owner}{member}".lower() * bool(member)
    return f"[`{text}`]({file_name(owner)}{anchor})"
