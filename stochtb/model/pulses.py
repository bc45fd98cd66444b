"""Checks on a pulse: a share of a compartment that moves in an instant."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from stochtb.errors import InputError, ModelError
from stochtb.model import checks
from stochtb.model.definition import Arrow
from stochtb.model.expressions.expression import Scope
from stochtb.model.expressions.graph import NOISE
from stochtb.model.expressions.operators import Refusing
from stochtb.model.flows import OUTSIDE


def pulse_times(name: str, at: object) -> tuple[float, ...]:
    if isinstance(at, Mapping):
        raise InputError(
            f"`at` takes only the times of the pulse {name!r}. For a share that differs between "
            "them, give `share` a Schedule."
        )
    given = checks.as_list(at)
    if any(isinstance(time, Refusing) for time in given):
        raise ModelError(
            f"The times of the pulse {name!r} must be numbers. To let a parameter choose, list "
            "every possible year, and multiply the share by (abs(model.time - p.year) < 0.5)."
        )
    times = sorted(checks.number(f"A time of the pulse {name!r}", time) for time in given)
    if not times:
        raise InputError(f"The pulse {name!r} has no time. Give `at` one, or a list.")
    for time in (earlier for earlier, later in pairwise(times) if earlier == later):
        raise InputError(f"The pulse {name!r} has the time {time:g} twice. Give each time once.")
    return tuple(times)


def check_pulse(scope: Scope, name: str, arrows: Sequence[Arrow]) -> None:
    """Shares that are not plain numbers are checked when they fire."""
    for arrow in arrows:
        share = scope.nodes[arrow.rate]
        if arrow.source == OUTSIDE:
            raise ModelError(
                f"The pulse {name!r} moves a share of a compartment, so it needs one as its source."
            )
        if scope.uses[arrow.rate] & NOISE:
            raise ModelError(
                f"The share of the pulse {name!r} uses noise, whose size depends on dt. To make "
                "the share uncertain, draw a parameter."
            )
        if share.op == "number" and not 0 <= share.value <= 1:
            raise ModelError(
                f"The share of the pulse {name!r} is {share.value:g}, but must be from 0 to 1. "
                "For 60%, write 0.6."
            )
