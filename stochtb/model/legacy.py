"""Release 0.1 had no fields for what a parameter is, and took that from words in its source.

Its programs and files must keep their numbers, so this fills in the fields where none is given.
"""

import re
import warnings
from typing import Any, get_args

from stochtb.model.parameters import Origin, Scheme


def fields_from(source: str, parameter: str | None = None) -> dict[str, Any]:
    """Given the parameter's name, it warns of the words that were instructions."""
    word, lever = re.split(r"\W", source.strip().lower())[0], re.match(r"levers?\b", source)
    fixed = [scheme for scheme in get_args(Scheme) if f"fixed under {scheme}" in source]
    if parameter and (lever or fixed):
        keyword = 'role="lever"' if lever else f"fixed_under={fixed}"
        message = f"The source of {parameter!r} is read as {keyword}. Give that keyword."
        warnings.warn(message, DeprecationWarning, stacklevel=5)
    return {
        "role": "lever" if lever else "input",
        "origin": word if word in get_args(Origin) else "",
        "fixed_under": tuple(dict.fromkeys(fixed + ["beta_gamma"] * source.startswith("fitted"))),
    }
