"""Contact matrices: which way round they are, and the exposure that they give."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, get_args

import numpy as np

from stochtb.errors import InputError, ModelError, unknown
from stochtb.model import checks
from stochtb.model.definition import Definition
from stochtb.model.expressions.axes import Axes
from stochtb.model.expressions.expression import Expression
from stochtb.model.expressions.functions import where
from stochtb.model.labels import is_labelled
from stochtb.model.strata import Stratum, contact_side

Rows = Literal["person", "contact"]

# What contact surveys call each side. "Contactor" is the person, so that is tried first.
_SIDES = {
    "person": re.compile("contactor|participant|respondent|person|susceptible|^part[._ ]"),
    "contact": re.compile("contact|infectious|^cnt[._ ]"),
}
_UNBALANCED = 0.05  # as a share of all contacts


class ContactMatrix:
    """`values` is [person, contact], in the order of the stratum's levels."""

    def __init__(self, name: str, given: Any, stratum: Stratum, rows: Rows) -> None:
        self._what, self._stratum = f"The contact matrix {name!r}", stratum
        self._rows = checks.choice("value of rows", rows, get_args(Rows))
        if isinstance(given, str | os.PathLike):
            raise InputError(f"{self._what} is a file: give stochtb.read_matrix({str(given)!r}).")
        if is_labelled(given) and given.ndim == 2:
            given = self._in_order(given if hasattr(given, "iloc") else given.to_pandas())
        values = self._numbers(given)
        self.values = values if rows == "person" else values.T

    def _in_order(self, table: Any) -> Any:
        levels = self._stratum.levels
        for axis, side in zip(table.axes, ["rows", "columns"], strict=True):
            said = next((x for x in _SIDES if _SIDES[x].search(str(axis.name).casefold())), None)
            if said and (said == self._rows) != (side == "rows"):
                raise ModelError(
                    f"{self._what} is given with rows={self._rows!r}, but its {side} are named "
                    f"{axis.name!r}. Correct `rows`, or that name."
                )
        rows, columns = (self._order(list(map(str, axis))) for axis in table.axes)
        if table.shape != (len(levels), len(levels)) or not (rows or columns):
            return table
        # A side without labels is in the order of the other.
        return table.iloc[rows or columns, columns or rows]

    def _order(self, labels: list[str]) -> list[int]:
        """The place of each level among the labels. Empty if they are pandas's own numbers."""
        levels, where = self._stratum.levels, f"of {self._stratum.name!r} in t{self._what[1:]}"
        if labels == list(map(str, range(len(labels)))) and set(labels) != set(levels):
            return []
        for label in (label for label in labels if label not in levels):
            raise InputError(
                f"{unknown('level', label, levels, where)} R and spreadsheets alter labels such as "
                "5-14. To go by position instead, give the table's .to_numpy()."
            )
        if odd := [level for level in levels if labels.count(level) != 1]:
            raise ModelError(
                f"{self._what} needs one row and one column for each level, but has "
                f"{labels.count(odd[0])} for {odd[0]!r}."
            )
        return [labels.index(level) for level in levels]

    def _numbers(self, given: Any) -> np.ndarray:
        levels = self._stratum.levels
        try:
            values = np.array(given, float)
        except (TypeError, ValueError):
            raise InputError(
                f"{self._what} must be a square of numbers: an array, a list of rows, or a table "
                "whose index holds the rows' labels."
            ) from None
        if values.shape != (len(levels), len(levels)):
            raise ModelError(
                f"{self._what} has the shape {values.shape}, but {self._stratum.name!r} has "
                f"{len(levels)} levels. Give it one row and one column for each."
            )
        for row, column in np.argwhere(~(np.isfinite(values) & (values >= 0)))[:1]:
            raise InputError(
                f"{self._what} has {values[row, column]:g} in the row {levels[row]!r} and the "
                f"column {levels[column]!r}. Every entry must be a number of at least 0."
            )
        return values

    def doubts(self, definition: Definition) -> Iterator[str]:
        """Signs that it is the wrong way round."""
        other = "contact" if self._rows == "person" else "person"
        advice = f"It may be the other way round: check whether it needs rows={other!r}."
        own, turned = (np.allclose(self.values.sum(axis=x), 1, atol=0.011) for x in (1, 0))
        if turned and not own:
            yield f"{self._what} holds shares that sum to 1 over persons, not contacts. {advice}"
        if own or turned:
            return  # Shares of one's time need not balance.
        sizes = dict.fromkeys(self._stratum.levels, 0.0)
        for cell, count in zip(definition.cells, definition.initial_counts, strict=True):
            if self._stratum.name in cell.levels:
                sizes[cell.levels[self._stratum.name]] += count
        people = np.array(list(sizes.values()))
        stated, reverse = (_imbalance(x, people) for x in (self.values, self.values.T))
        if stated > max(_UNBALANCED, 2 * reverse):
            yield (
                f"{self._what} does not balance in the initial population: {stated:.0%} of "
                f"contacts are not returned, against {reverse:.0%} for its transpose. {advice}"
            )


def _imbalance(matrix: np.ndarray, people: np.ndarray) -> float:
    """A contact has two ends, so one group has as many with another as that has with it."""
    contacts = people[:, None] * matrix * (people > 0)
    return float(abs(contacts - contacts.T).sum() / (2 * contacts.sum() or 1))


def mixed_by(matrix: Expression) -> str:
    """The stratum that a matrix mixes, even after arithmetic on it."""
    axes = matrix._axes if isinstance(matrix, Expression) else {}
    found = [name for name in axes if contact_side(name) in axes]
    if len(found) != 1:
        raise ModelError(
            f"exposure takes matrices that contact_matrix made, one by one, not {matrix!r:.60}."
        )
    return found[0]


def check_groups(
    infectious: Expression, groups: Sequence[str], kept: Axes, strata: Mapping[str, Axes]
) -> None:
    """`groups` are the strata that people are counted by, and `strata` each compartment's."""
    named = [*groups, *kept]
    for name in named:
        if named.count(name) > 1:
            raise ModelError(
                f"exposure is given {name!r} twice. For two settings, add their matrices."
            )
        lacking = [f"the compartment {x!r}" for x in strata if name not in (*strata[x], *kept)]
        for what in ["`infectious`"] * (name not in infectious._axes) + lacking:
            raise ModelError(f"exposure goes by {name!r}, but {what} lacks that stratum.")
    for name in (name for name in infectious._axes if name not in named):
        raise ModelError(
            f"The infectious have a level of {name!r}, so exposure needs to know who meets whom. "
            f"If its levels mix evenly, as for HIV, give infectious.sum({name!r}). If they never "
            f"meet, give within={name!r}. If it is passed on, as a strain is, give by={name!r}. "
            "Otherwise give a contact matrix for it."
        )


def exposure(
    infectious: Expression, people: Expression, matrices: Sequence[Expression]
) -> Expression:
    """`people` are everyone, by the strata within which the share who are infectious is taken."""
    # Levels that a compartment or a selection lacks have nobody infectious, but are still exposed.
    axes = infectious._axes | people._axes
    share = where(people, Expression(people._scope, axes, infectious._spread(axes)) / people, 0)
    for matrix in matrices:
        name = mixed_by(matrix)
        share = (matrix * share.rename(**{name: contact_side(name)})).sum(contact_side(name))
    return share
