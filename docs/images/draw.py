"""Follow the tutorials, and keep the pictures that they embed: `python docs/images/draw.py`."""

import argparse
import re
import shutil
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from unittest.mock import patch

from matplotlib import pyplot
from PIL import Image

ROOT = Path(__file__).resolve().parents[2]
IMAGES = ROOT / "docs" / "images"
LARGEST = 100_000  # bytes


def pictures(tutorial: str) -> list[str]:
    text = (ROOT / "docs" / "tutorials" / f"{tutorial}.md").read_text(encoding="utf-8")
    return re.findall(r"\]\(\.\./images/([^)]+)\)", text)


def follow(tutorial: str, who: Path | None = None) -> SimpleNamespace:
    """Follow a tutorial in the current folder, with the files in `who` in place of a download."""
    import pages  # of the tests

    shutil.copytree(ROOT / "configs", "configs")
    if who:
        shutil.copytree(who, "who", copy_function=shutil.copyfile)
        Path("who").chmod(0o755)  # The original may be read-only, and the copy must be removable.
    run = pages.command
    pyplot.switch_backend("Agg")
    try:
        with patch.object(pages, "command", lambda line: run(line.replace(" --download", ""))):
            return pages.follow(f"docs/tutorials/{tutorial}.md", walk=True)
    finally:
        pyplot.close("all")


def keep(name: str) -> None:
    """Copy a picture here in 256 colours, which takes about a third of the space."""
    with Image.open(name) as picture:
        few = picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
    few.save(IMAGES / name, optimize=True)
    size = (IMAGES / name).stat().st_size
    if size >= LARGEST:
        sys.exit(f"{name} takes {size:,} bytes. Draw it smaller, to take under {LARGEST:,}.")
    print(f"{name}: {size / 1000:.0f} kB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--who", type=Path, metavar="FOLDER", help="WHO's files, for the country")
    who = parser.parse_args().who
    who = who and who.resolve()
    sys.path.insert(0, str(ROOT / "tests"))
    for tutorial in ("paper", "country", "forecast"):
        if tutorial == "country" and not who:
            print("The country's pictures are left as they are. To draw them, give --who.")
            continue
        with TemporaryDirectory() as folder, chdir(folder):
            follow(tutorial, who if tutorial == "country" else None)
            for name in pictures(tutorial):
                keep(name)


if __name__ == "__main__":
    main()
