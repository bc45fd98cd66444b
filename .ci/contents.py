"""Check that a wheel holds every file under stochtb/, and no tests, docs, papers or other files."""

import sys
from pathlib import Path
from zipfile import ZipFile

root = Path(__file__).parent.parent
# Patterns, so that each kind must be there even if the checkout loses it too.
KINDS = ["stochtb/py.typed", "stochtb/__init__.pyi", "templates/*.html", "*.css", "data/*.csv"]

with ZipFile(sys.argv[1]) as wheel:
    held = {Path(name) for name in wheel.namelist() if ".dist-info/" not in name}
wanted = {
    path.relative_to(root)
    for path in (root / "stochtb").rglob("[!.]*")
    if path.is_file() and "__pycache__" not in path.parts
}
faults = [
    *(f"The wheel lacks {path}." for path in sorted(wanted - held)),
    *(f"The wheel should not hold {path}." for path in sorted(held - wanted)),
    *(f"The wheel has no {kind}." for kind in KINDS if not any(x.match(kind) for x in held)),
]
sys.exit("\n".join(faults) or 0)
