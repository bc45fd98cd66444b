"""Where tests find the checkout, and the data beside it that may be absent."""

from pathlib import Path

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
