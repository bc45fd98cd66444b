"""A signature as a user would type it: without annotations, whose text varies with versions."""

import json
from fractions import Fraction
from inspect import Parameter
from typing import Any

_WIDTH = 72


def signature(name: str, arguments: list[Parameter]) -> str:
    parts: list[str] = []
    for x in arguments:
        if x.kind is x.KEYWORD_ONLY and not any(part.startswith("*") for part in parts):
            parts.append("*")
        stars = "*" * (x.kind is x.VAR_POSITIONAL) + "**" * (x.kind is x.VAR_KEYWORD)
        parts.append(stars + x.name + ("" if x.default is x.empty else f"={_literal(x.default)}"))
    line = f"{name}({', '.join(parts)})"
    if len(line) <= _WIDTH:
        return line
    return "\n".join([f"{name}(", *(f"    {part}," for part in parts), ")"])


def _literal(value: Any) -> str:
    if isinstance(value, float) and len(repr(value)) > 12:
        fraction = Fraction(value).limit_denominator(1000)
        if float(fraction) == value:
            return str(fraction)
    if isinstance(value, tuple):
        return f"({', '.join(map(_literal, value))}{',' * (len(value) == 1)})"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)
