"""Families in brief: a matrix as a table, and one factor on all its members as one line."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from stochtb.model.family import families
from stochtb.model.multiply import Multiply
from stochtb.model.parameters import Change, Parameter, axes_of, show_value

_MOST_LISTED, _MOST_CHANGES = 20, 40


class Matrix(NamedTuple):
    """A family with two strata, which is easier to read as a table than member by member."""

    strata: tuple[str, ...]
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    members: list[str]  # row by row
    about: Parameter  # what they share: all but the value

    def table(self, texts: Sequence[str]) -> tuple[list[str], list[list[str]]]:
        """The headings and the rows, from a text for each member."""
        width = len(self.columns)
        rows = [[x, *texts[i * width : (i + 1) * width]] for i, x in enumerate(self.rows)]
        return ["{} ↓ {} →".format(*self.strata), *self.columns], rows


def matrices(parameters: Mapping[str, Parameter]) -> dict[str, Matrix]:
    """The families that are square or large, and whose members differ only in their values."""
    found = {}
    for family, members in families(parameters).items():
        first, axes = parameters[members[0]], axes_of(parameters, members)
        if len(first.strata) != 2:
            continue
        rows, columns = axes.values()
        marks = {(p.range, p.source, p.origin) for p in map(parameters.__getitem__, members)}
        if len(marks) == 1 and (rows == columns or len(members) > _MOST_LISTED):
            meaning = first.meaning.removesuffix(f"({', '.join(first.levels)})").strip()
            found[family] = Matrix(
                first.strata, rows, columns, members, replace(first, meaning=meaning)
            )
    return found


def listed(
    parameters: Mapping[str, Parameter], tabled: Mapping[str, Matrix]
) -> dict[str, Parameter]:
    """Those to show one by one. A small matrix is shown in both ways, for its members' names."""
    large = {name for name, matrix in tabled.items() if len(matrix.members) > _MOST_LISTED}
    return {name: p for name, p in parameters.items() if p.family not in large}


def by_family(
    parameters: Mapping[str, Parameter], changes: Mapping[str, Change]
) -> dict[str, Change]:
    """The same changes, with one entry for a family whose members all have the same factor."""
    whole = {
        family
        for family, members in families(parameters).items()
        if isinstance(first := changes.get(members[0]), Multiply)
        and all(changes.get(member) == first for member in members)
    }
    return {
        family if (family := parameters[name].family) in whole else name: value
        for name, value in changes.items()
    }


def show_changes(parameters: Mapping[str, Parameter], changes: Mapping[str, Change]) -> list[str]:
    lines = [f"{name} = {show_value(x)}" for name, x in by_family(parameters, changes).items()]
    more = len(lines) - _MOST_CHANGES
    return lines[:_MOST_CHANGES] + [f"and {more:,} more"] * (more > 0)


def has_meaning(parameter: Parameter) -> bool:
    """A member of a family that was given none has only its levels there."""
    return parameter.meaning not in ("", f"({', '.join(parameter.levels)})")
