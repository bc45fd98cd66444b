"""A MkDocs hook that puts the Python pages in the navigation, grouped as in their index."""

import re
from pathlib import Path
from typing import Any


def on_config(config: Any) -> None:
    index = Path(config.docs_dir, "reference", "index.md").read_text(encoding="utf-8")
    groups = []
    for group in index.split("\n## ")[1:]:
        links = re.findall(r"^\| \[`(\w+)`\]\((.*?)\)", group, re.MULTILINE)
        groups.append({group.partition("\n")[0]: [{x: f"reference/{to}"} for x, to in links]})
    (reference,) = (part["Reference"] for part in config.nav if "Reference" in part)
    reference.append({"Python": groups})
