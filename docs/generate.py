"""Rewrite the reference, and the generated part of each model's page: `python docs/generate.py`.

To rewrite only some of it, name the models, or say `reference`.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))  # Run as a script, it sees only docs/.

import stochtb
from docs.generator import commands, python, study_files
from docs.generator.markdown import table as table
from docs.generator.models import PAGES, page
from docs.generator.names import NAMES, file_name

REFERENCE = Path(__file__).parent / "reference"


def reference() -> dict[Path, str]:
    return {
        REFERENCE / "index.md": python.index(),
        REFERENCE / "commands.md": commands.page(),
        REFERENCE / "study-files.md": study_files.page(),
        **{REFERENCE / "python" / file_name(name): python.page(name) for name in NAMES},
    }


if __name__ == "__main__":
    for name in sys.argv[1:] or ["reference", *stochtb.list_models()]:
        pages = reference() if name == "reference" else {PAGES / f"{name}.md": page(name)}
        if name == "reference":
            for gone in set(REFERENCE.glob("python/*.md")) - set(pages):
                gone.unlink()
        for path, text in pages.items():
            path.write_text(text, encoding="utf-8")
