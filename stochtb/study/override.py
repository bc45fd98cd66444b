"""Flags, or keywords from Python, laid over a study."""

import json
from collections.abc import Sequence
from itertools import product
from typing import Any

from stochtb.errors import InputError
from stochtb.model import checks
from stochtb.model.model import Model
from stochtb.model.parameters import resolve
from stochtb.study.analyses import ANALYSES
from stochtb.study.read import parse_toml
from stochtb.study.schema import Settings, Study

_WHERE = "On the command line"


def override(
    study: Study, model: Model, flags: dict[str, Any], sets: Sequence[str], where: str = _WHERE
) -> Study:
    """The study with `flags` in place of its settings, and the texts of `--set` on top."""
    flagged = Study.check({"model": study.model, **flags}, where)
    changes = flagged.given("model", "analyses")
    study = study.with_files(flagged.inputs())
    # A level of a parameter has several spellings. Resolved, a later one replaces just that level.
    parameters = resolve(model.parameters, study.parameters or {}, "in [parameters]")
    parameters |= resolve(model.parameters, flagged.parameters or {})
    for text in sets:
        given = Settings.check({"parameters": _assignment(text, "--set")}, _WHERE)
        parameters |= resolve(model.parameters, given.parameters or {}, "in --set")
        study = study.with_files(given.inputs())
    changes["parameters"] = parameters
    if isinstance(flagged.scenarios, list) and isinstance(study.scenarios, dict):
        # As an empty table, a misspelt name would run as a new scenario that changes nothing.
        known: dict[str, Any] = {name: {} for name in model.scenarios} | study.scenarios
        for name in changes["scenarios"]:
            checks.choice("scenario", name, known)
        changes["scenarios"] = {name: known[name] for name in changes["scenarios"]}
    return study.model_copy(update=changes)


def model_options(texts: Sequence[str]) -> dict[str, Any]:
    """Keywords of `load_model` from the texts of `--option`."""
    return {name: value for text in texts for name, value in _assignment(text, "--option").items()}


def amended(study: Study, label: str, texts: Sequence[str], flag: str) -> Study:
    """The study with the KEY=VALUE `texts` laid over one of its tables, which may be new."""
    keys: dict[str, Any] = {}
    for text in texts:
        for key, value in _assignment(text, flag).items():
            keys[key] = _together(keys[key], value) if key in keys else value
    old = study.analyses.get(label)
    kind = ANALYSES[label] if old is None else type(old)
    return study.with_analysis(label, kind.check((old.given() if old else {}) | keys, f"In {flag}"))


def _together(earlier: Any, later: Any) -> Any:
    """A key that is repeated gathers its values."""
    if isinstance(earlier, dict) and isinstance(later, dict):
        both = {key: _together(earlier[key], later[key]) for key in earlier if key in later}
        return earlier | later | both
    return [item for x in (earlier, later) for item in (x if isinstance(x, list) else [x])]


def _assignment(text: str, flag: str) -> dict[str, Any]:
    """NAME=VALUE is a line of TOML in which names, text and fractions need no quotes."""
    name, _, value = (part.strip() for part in text.partition("="))
    reason = "Give both, with no space around the sign."
    if name and value:
        spellings = [value] if value[0] in "[{" else [value, f"'{value}'"]
        quoted = ".".join(json.dumps(part, ensure_ascii=False) for part in name.split("."))
        for key, spelling in product([name, quoted], spellings):
            try:
                return parse_toml(f"{key} = {spelling}\n")
            except ValueError as error:
                reason = str(error)
    raise InputError(f"{flag} takes NAME=VALUE, not {text!r:.80}. {reason}")
