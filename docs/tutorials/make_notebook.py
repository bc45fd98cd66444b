"""Write paper.ipynb from paper.md: `python docs/tutorials/make_notebook.py`."""

import json
import re
from pathlib import Path

PAGE = Path(__file__).with_name("paper.md")
NOTEBOOK = PAGE.with_suffix(".ipynb")

FENCE = re.compile(r"^```(\w+)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
PICTURE = re.compile(r"^!\[.*\n+", re.MULTILINE)
INSTALLING = re.compile(r"^Install stochtb .*?\n\n", re.DOTALL | re.MULTILINE)

NOTE = """\
This notebook is generated from [the tutorial](paper.md). Run it in the environment where stochtb is
installed. The first cell moves to the project's folder, and finds that environment's commands.
"""
SETUP = """\
import os
import sysconfig
from pathlib import Path

if Path("../../configs").is_dir():
    os.chdir("../..")
os.environ["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
"""


def code(language: str, body: str) -> str:
    """A cell that does what the page asks its reader to do with a block."""
    if language == "sh":
        return "".join(f"!{line}" for line in body.splitlines(keepends=True))
    if language == "toml":
        name, rest = body.split("\n", 1)
        return f"%%writefile {name.removeprefix('# ')}\n{rest}"
    if language == "python":
        return body
    raise ValueError(f"A notebook cannot run a block of {language}.")


def cell(number: int, kind: str, source: str) -> dict:
    lines = source.strip().splitlines(keepends=True)
    unrun = {"execution_count": None, "outputs": []} if kind == "code" else {}
    return {"cell_type": kind, "id": f"cell-{number}", "metadata": {}, "source": lines, **unrun}


def notebook() -> str:
    """The notebook's text. It leaves out the page's pictures, which its cells draw."""
    page = PICTURE.sub("", PAGE.read_text(encoding="utf-8"))
    opening, steps = INSTALLING.split(page)
    prose, *rest = FENCE.split(steps)
    parts = [("markdown", opening + NOTE), ("code", SETUP), ("markdown", prose)]
    for language, body, prose in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
        parts += [("code", code(language, body)), ("markdown", prose)]
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    content = {
        "cells": [cell(number, *part) for number, part in enumerate(parts) if part[1].strip()],
        "metadata": {"kernelspec": kernel, "language_info": {"name": "python"}},
        "nbformat": 4,
        "nbformat_minor": 5,
    }
    return json.dumps(content, indent=1, ensure_ascii=False, sort_keys=True) + "\n"


if __name__ == "__main__":
    NOTEBOOK.write_text(notebook(), encoding="utf-8", newline="\n")
