"""Warnings of targets that are valid, but may not mean what their author meant."""

from itertools import pairwise

import numpy as np

from stochtb.fitting.targets import Targets
from stochtb.model.definition import Definition
from stochtb.model.quantities import Kind, kind_of
from stochtb.model.schedule import is_calendar
from stochtb.warning import warn

_FAR = 20  # times. A proportion that is taken for a percentage is 100 times out.


def check_targets(
    definition: Definition, targets: Targets, scenarios: list[str], default: str, start: float
) -> None:
    """`scenarios` has each target's, with the `default` where it names none."""
    frame, places = targets.frame, targets.places
    if is_calendar(start) or not is_calendar(definition.stop):
        for place, time in zip(places, frame["time"], strict=True):
            if is_calendar(time) != is_calendar(start):
                warn(
                    f"{place} has the time {time:.10g}, but the model's years run from "
                    f"{start:g} to {definition.stop:g}. Give the time on the model's own clock."
                )
                break
    for place, (above, name) in zip(places[1:], pairwise(frame["scenario"]), strict=True):
        if not name and above not in ("", default):
            warn(
                f"{place} names no scenario, so it is for {default!r} and not for {above!r} as the "
                "row above is. Name the scenario in every row."
            )
            break
    yearly: dict[object, dict[float, str]] = {}
    for i in np.flatnonzero(frame["since"].isna()):
        if kind_of(definition, targets.nodes[i]) is Kind.COUNT:
            yearly.setdefault((targets.nodes[i], scenarios[i]), {})[frame["time"][i]] = places[i]
    for times in yearly.values():
        for earlier, later in pairwise(sorted(times)):
            if later - earlier < 0.99:
                warn(
                    f"{times[later]} is a count for the whole year to {later:.10g}, which overlaps "
                    f"the year to {earlier:.10g}. If each is a count since the one before, as for "
                    "quarters, give that time in the column `since`."
                )
                break


def check_sizes(targets: Targets, predicted: np.ndarray) -> None:
    """Against the model's values before it is fitted."""
    for doubt, value, own in zip(targets.doubts, targets.frame["value"], predicted, strict=True):
        if doubt.message and (own > _FAR * value if doubt.above else 0 < _FAR * own < value):
            warn(f"The model starts at {own:.4g} for a target of {value:.4g}. {doubt.message}")
            break
