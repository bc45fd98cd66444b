"""The strata of an expression, each with its levels, and how those of several line up."""

from collections.abc import Callable, Iterator
from itertools import product

from stochtb.errors import ModelError

Axes = dict[str, tuple[str, ...]]


class Chosen(tuple[str, ...]):
    """Levels that the user selected, so that the lack of the others is meant."""


def shape(axes: Axes) -> tuple[int, ...]:
    return tuple(map(len, axes.values()))


def cells(axes: Axes) -> Iterator[dict[str, str]]:
    """Every combination of levels, in the order of a flattened array."""
    return (dict(zip(axes, levels, strict=True)) for levels in product(*axes.values()))


def shared_levels(*operands: Axes, warn: Callable[[str], None], narrows: bool = True) -> Axes:
    """All the operands' strata, each with the levels that they have in common.

    `warn` hears of levels that are lost unasked. A selection `narrows` a product on purpose, but
    in a sum it would take the other term's levels away.
    """
    axes: Axes = {}
    for operand in operands:
        for name, levels in operand.items():
            sides = axes.get(name, levels), levels
            shared = set(sides[0]).intersection(levels)
            common = tuple(filter(shared.__contains__, sides[0]))
            lost = [level for side in sides for level in side if level not in shared]
            both = f"has {list(sides[0])} on one side and {list(levels)} on the other"
            if not common:
                raise ModelError(
                    f"The stratum {name!r} {both}, with no level in common. To go from one level "
                    "to another, select each as a single level, or rename one stratum."
                )
            asked = any(isinstance(side, Chosen) and len(side) == len(common) for side in sides)
            if lost and not (asked and narrows):
                warn(
                    f"The stratum {name!r} {both}, so {' and '.join(map(repr, lost))} "
                    f"{'are' if lost[1:] else 'is'} left out. Check the spelling of the levels. "
                    f"If that is meant, select {list(common)} on both sides."
                )
            axes[name] = Chosen(common) if asked or lost else common
    return axes


def all_levels(*operands: Axes) -> Axes:
    """All the operands' strata, each with every level that any of them has."""
    axes: Axes = {}
    for operand in operands:
        for name, levels in operand.items():
            sides = axes.get(name, levels), levels
            kind = Chosen if all(isinstance(side, Chosen) for side in sides) else tuple
            axes[name] = kind(dict.fromkeys(sides[0] + levels))
    return axes
