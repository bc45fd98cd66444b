"""Markdown that GitHub and MkDocs render alike."""

import re
from collections.abc import Iterable, Sequence
from textwrap import dedent, indent

_CODE = re.compile(r"(``.+?``|`[^`]+`)")
# Neither renderer takes an underscore inside a word for emphasis.
_MARKUP = re.compile(r"[\\*]|(?<![^\W_])_|_(?![^\W_])|\](?=\()|^[#>+]")
_BULLET = r"(?:-|\d\.)[ ]"
_BLOCK = re.compile(
    rf"""
      (?P<fence>```.*\n(?:.*\n)*?```\n)
    | (?P<doctest>(?:>>>\ .*\n(?:.+\n)*\n*)+)
    | (?P<table>(?:\|.*\|\n){{2,}})
    | (?P<list>(?:{_BULLET}.*\n(?:\n*\ .*\n)*)+)
    | (?P<literal>(?:\ .*\n+)+)
    | (?P<paragraph>.+\n(?:(?!-\ |1\.\ |>>>\ |```).+\n)*)
    """,
    re.VERBOSE,
)


def document(source: str, *blocks: str) -> str:
    """A whole page, which says that it is generated."""
    note = f"<!-- Generated from {source} by docs/generate.py. Edits are overwritten. -->"
    return f"{note}\n{join(*blocks)}\n"


def join(*blocks: str) -> str:
    return "\n\n".join(filter(None, blocks))


def fence(language: str, code: str) -> str:
    return f"```{language}\n{code.rstrip()}\n```"


def inline(text: str) -> str:
    """Text on one line, in which backticks are the only markup."""
    parts = _CODE.split(" ".join(text.split()))
    parts[::2] = [
        re.sub(r"&(?=#?\w+;)", "&amp;", _MARKUP.sub(r"\\\g<0>", part)).replace("<", "&lt;")
        for part in parts[::2]
    ]
    return "".join(parts)


def item(text: str, bullet: str = "-") -> str:
    return f"{bullet} {indent(text, '    ').lstrip()}"


def prose(text: str) -> str:
    """A docstring's paragraphs, lists, indented blocks and doctests."""
    blocks = []
    for match in _BLOCK.finditer(dedent(text).strip("\n") + "\n"):
        block = match.group()
        match match.lastgroup:
            case "paragraph":
                blocks.append(inline(block))
            case "doctest":
                blocks.append(fence("pycon", block.replace("<BLANKLINE>", "")))
            case "literal":
                blocks.append(fence("text", dedent(block)))
            case "list":
                blocks.append(_list(block))
            case _:
                blocks.append(block.rstrip())
    return join(*blocks)


def _list(block: str) -> str:
    items = []
    for bullet, first, rest in re.findall(rf"({_BULLET})(.*\n)((?:\n* .*\n)*)", block):
        items.append(item(prose(first + dedent(rest)), bullet.strip()))
    return ("\n\n" if any("\n" in text for text in items) else "\n").join(items)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(map(_cell, row)) + " |" for row in lines)


def _cell(text: str) -> str:
    """Inside backticks, GitHub needs a backslash before a bar and MkDocs would show it."""

    def around_bars(code: re.Match[str]) -> str:
        pieces = code.group().strip("`").split("|")
        return " | ".join(f"`{x.strip()}`" if x.strip() else "" for x in pieces)

    text = _CODE.sub(lambda code: around_bars(code) if "|" in code.group() else code.group(), text)
    return text.replace("|", "\\|")
