"""Strata: the ways in which compartments, parameters and flows are subdivided."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from stochtb.errors import ModelError
from stochtb.model import checks
from stochtb.model.expressions.axes import shared_levels
from stochtb.model.expressions.expression import Comparison, Expression, Operand, Scope
from stochtb.model.expressions.operators import Refusing
from stochtb.model.labels import by_labels


class Stratum(Refusing):
    """A name and its levels, such as strain: sensitive, inh, mdr."""

    _noun = "a stratum"
    _advice = "Give its levels values with .map(), or single some out with .is_()."

    def __init__(self, scope: Scope, name: str, levels: tuple[str, ...]) -> None:
        self._scope, self.name, self.levels = scope, name, levels

    def map(self, values: Mapping[str, Operand] | None = None, /, **named: Operand) -> Expression:
        """An expression with a value for each level. `otherwise=` covers those not named.

        A value that has this stratum itself is read at its own level.
        """
        values = by_labels(values, {self.name: self.levels}, f"{self.name}.map()")
        if not isinstance(values, Mapping | None):
            raise ModelError(f"map() takes values by level, as a mapping, not {values!r:.80}.")
        given = {**(values or {}), **named}
        otherwise = None if "otherwise" in self.levels else given.pop("otherwise", None)
        for level in given:
            checks.choice("level", level, self.levels, f"of the stratum {self.name!r}")
        parts = []
        for level in self.levels:
            value = given.get(level, otherwise)
            if value is None or (isinstance(value, float) and value != value):
                raise ModelError(f"No value for {self.name}={level}. Give one, or `otherwise=`.")
            part = self._scope.expression(value)
            parts.append(part.sel(**{self.name: level}) if self.name in part._axes else part)
        axes = shared_levels(*(part._axes for part in parts), warn=self._scope.warn, narrows=False)
        return Expression(
            self._scope, {self.name: self.levels} | axes, [part._spread(axes) for part in parts]
        )

    def is_(self, *levels: str | Iterable[str]) -> Expression:
        """1 at the named levels and 0 at the others."""
        named = [level for given in levels for level in checks.as_list(given)]
        for level in named:
            checks.choice("level", level, self.levels, f"of the stratum {self.name!r}")
        return self.map({level: float(level in named) for level in self.levels})

    def same_as(self, other: Stratum) -> Expression:
        """1 where this stratum and another are at the same level, and 0 elsewhere."""
        if not isinstance(other, Stratum):
            raise ModelError(f"A stratum is compared with a level or a stratum, not {other!r:.60}.")
        ours, theirs = set(self.levels), set(other.levels)
        if ours - theirs and theirs - ours:
            self._scope.warn(
                f"{sorted(ours - theirs)} of {self.name!r} and {sorted(theirs - ours)} of "
                f"{other.name!r} are never the same level. If they should be, spell them alike."
            )
        return self.map({x: other.is_(x) if x in theirs else 0.0 for x in self.levels})

    def __eq__(self, other: object) -> Expression:  # type: ignore[override]
        return self._compared(other, True)

    def __ne__(self, other: object) -> Expression:  # type: ignore[override]
        return self._compared(other, False)

    def _compared(self, other: Any, equal: bool) -> Expression:
        def build() -> Expression:
            same = self.is_(other) if isinstance(other, str) else self.same_as(other)
            return same if equal else 1 - same

        if isinstance(other, str) and other in self.levels:
            return build()
        return Comparison(self._scope, build, (self is other) == equal)

    __hash__ = object.__hash__

    def __repr__(self) -> str:
        return f"<Stratum {self.name}: {', '.join(self.levels)}>"


def contact_side(stratum: str) -> str:
    """The name of the stratum that a contact matrix has for the people contacted."""
    return f"contact_{stratum}"
