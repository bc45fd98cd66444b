"""Variation beyond that of whole people: noise on rates, and the scatter of reports."""

from collections.abc import Callable
from math import inf

from stochtb.errors import ModelError
from stochtb.model.expressions.axes import Axes, shared_levels
from stochtb.model.expressions.expression import Expression, Operand
from stochtb.model.expressions.graph import STATE, TALLY


def noise_factor(name: str, sd: Expression, axes: Axes, first: int) -> Expression:
    """With a draw for each level, numbered from `first`."""
    scope, spread = sd._scope, _by_strata(sd, axes)
    _check_spread(spread, f"The sd of {name!r}", TALLY, lambda x: x >= 0, "at least 0")
    numbers = enumerate(spread._nodes.ravel().tolist(), first)
    nodes = [scope.apply("noise", node, scope.number(i)) for i, node in numbers]
    return Expression(scope, spread._axes, nodes)


def report_sizes(name: str, mean: Expression, size: Operand) -> tuple[int, ...]:
    """The node of the negative binomial's size at each level of the mean."""
    spread = _by_strata(mean._scope.expression(size), mean._axes)
    _check_spread(spread, f"The size of {name!r}", STATE | TALLY, lambda x: x > 0, "above 0")
    if spread._axes != mean._axes:
        raise ModelError(
            f"The size of {name!r} must be one value, or one for each level of its mean."
        )
    return tuple(spread._nodes.ravel().tolist())


def _by_strata(value: Expression, axes: Axes) -> Expression:
    """Repeated along any of these strata that it lacks."""
    axes = shared_levels(axes, value._axes, warn=value._scope.warn)
    return Expression(value._scope, axes, value._spread(axes))


def _check_spread(
    value: Expression, what: str, barred: int, valid: Callable[[float], bool], rule: str
) -> None:
    if value._uses() & barred:
        raise ModelError(f"{what} must be made of numbers, parameters and schedules.")
    for op, _, _, number in map(value._scope.nodes.__getitem__, value._nodes.flat):
        if op == "number" and not (valid(number) and number < inf):
            raise ModelError(f"{what} is {number:g}, but must be finite and {rule}.")
