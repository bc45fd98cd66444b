"""Strata: the ways in which compartments, parameters and flows are subdivided."""

from __future__ import annotations

from collections.abc import Mapping

from stochtb.errors import ModelError
from stochtb.model import checks
from stochtb.model.expression import Expression, Operand, Scope, shared_levels


class Stratum:
    """A name and its levels, such as strain: sensitive, inh, mdr."""

    def __init__(self, scope: Scope, name: str, levels: tuple[str, ...]) -> None:
        self._scope, self.name, self.levels = scope, name, levels

    def map(self, values: Mapping[str, Operand] | None = None, /, **named: Operand) -> Expression:
        """An expression with a value for each level. `otherwise=` covers those not named.

        A value that has this stratum itself is read at its own level.
        """
        given = {**(values or {}), **named}
        otherwise = given.pop("otherwise", None)
        for level in given:
            checks.choice("level", level, self.levels, f"of the stratum {self.name!r}")
        parts = []
        for level in self.levels:
            value = given.get(level, otherwise)
            if value is None:
                raise ModelError(f"No value for {self.name}={level}. Give one, or `otherwise=`.")
            part = self._scope.expression(value)
            parts.append(part.sel(**{self.name: level}) if self.name in part._axes else part)
        axes = shared_levels(*(part._axes for part in parts))
        return Expression(
            self._scope, {self.name: self.levels} | axes, [part._spread(axes) for part in parts]
        )

    def is_(self, *levels: str) -> Expression:
        """1 at the named levels and 0 at the others."""
        return self.map(dict.fromkeys(levels, 1.0), otherwise=0.0)

    def same_as(self, other: Stratum) -> Expression:
        """1 where this stratum and another are at the same level, and 0 elsewhere."""
        return self.map({x: other.is_(x) for x in self.levels if x in other.levels}, otherwise=0.0)

    def __eq__(self, other: object) -> bool:
        # Python's own answer, False, would pass for a rate of 0.
        if isinstance(other, str) and other in self.levels:
            raise ModelError(f"To single out a level, write {self.name}.is_({other!r}), not ==.")
        return self is other

    __hash__ = object.__hash__

    def __repr__(self) -> str:
        return f"<Stratum {self.name}: {', '.join(self.levels)}>"
