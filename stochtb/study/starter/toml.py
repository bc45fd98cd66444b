"""Values and comments as a study file has them."""

import json
import re
from collections.abc import Iterable, Sequence
from textwrap import wrap

from stochtb.files.atomic import Kind
from stochtb.model.multiply import Multiply
from stochtb.model.parameters import Change, Parameter
from stochtb.model.schedule import Schedule
from stochtb.numbers import show_range
from stochtb.report.plain import printable

HOW_TO_EDIT = "## A line that starts with one # is a setting. Delete the # to use it.\n"
LABELS = "## Your own words for scenarios, in the report, the charts and the terminal"
STUDY = Kind("a study", "TOML", (".toml",), lambda _: False)  # It may have been edited.


def joined(parts: Sequence[Iterable[str]]) -> str:
    return "\n\n".join(filter(None, map("\n".join, parts))) + "\n"


def explained(*settings: tuple[str, str]) -> list[str]:
    return [f"{setting:24}# {meaning}" if meaning else setting for setting, meaning in settings]


def prose(text: str) -> list[str]:
    return wrap(
        printable(text), 100, initial_indent="## ", subsequent_indent="## ", break_on_hyphens=False
    )


def quoted(text: str) -> str:
    """JSON's strings are TOML's, but for the delete character."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def as_key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else quoted(name)


def as_value(value: Change) -> str:
    if isinstance(value, Multiply):
        return f"{{ multiply = {as_value(value.factor)} }}"
    if not isinstance(value, Schedule):
        return repr(value).removesuffix(".0")
    times, values = (", ".join(map(as_value, x)) for x in (value.times, value.values))
    return f'{{ times = [{times}], values = [{values}], between = "{value.between}" }}'


def about_of(parameter: Parameter) -> str:
    facts = [parameter.unit] if parameter.unit not in ("", "1") else []
    if parameter.range:
        facts.append(f"plausible {show_range(parameter.range)}")
    return parameter.meaning + f" ({'; '.join(facts)})" * bool(facts)
