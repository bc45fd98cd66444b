"""A very large family in JSON: what its members share once, and the rest as columns.

Member by member, a matrix of 200 places would add 10 MB to every result.
"""

from collections.abc import Mapping
from dataclasses import fields
from itertools import groupby
from operator import attrgetter
from typing import Any

from stochtb.model.parameters import Parameter

_MANY = 1000
_OWN = ("value", "meaning", "levels")
_SHARED = [field.name for field in fields(Parameter) if field.name not in _OWN]


def packed(parameters: Mapping[str, Parameter]) -> dict[str, Any]:
    """Such a family is one entry under its own name, with its `members` listed."""
    entries: dict[str, Any] = {}
    for family, group in groupby(parameters, lambda name: parameters[name].family):
        names = list(group)
        own = list(map(parameters.__getitem__, names))
        if family and len(own) >= _MANY and len(set(map(attrgetter(*_SHARED), own))) == 1:
            columns = {field: list(map(attrgetter(field), own)) for field in _OWN}
            entries[family] = vars(own[0]) | columns | {"members": names}
        else:
            entries.update(zip(names, own, strict=True))
    return entries


def unpacked(entries: Mapping[str, Any]) -> dict[str, Any]:
    parameters = {}
    for name, entry in entries.items():
        if "members" not in entry:
            parameters[name] = entry
            continue
        shared = {field: entry[field] for field in _SHARED}
        for member, *own in zip(*(entry[x] for x in ("members", *_OWN)), strict=True):
            parameters[member] = shared | dict(zip(_OWN, own, strict=True))
    return parameters
