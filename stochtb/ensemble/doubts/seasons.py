"""An equilibrium that is found with a season held at one point of its year."""

from functools import lru_cache

import numpy as np

from stochtb.ensemble.settings import Settings
from stochtb.ensemble.values import in_force
from stochtb.model.definition import Definition, value_of
from stochtb.model.expressions.graph import TIME, Node, evaluate, uses_of
from stochtb.warning import warn

_TOLERATED = 0.01  # of a rate


def check_seasons(definition: Definition, settings: Settings) -> None:
    held = definition.history.equilibrium
    if held is None or settings.initial is not None or not (even := _without_waves(definition)):
        return
    values = list(in_force(definition, {**settings.parameters, **held}).values())
    (time,) = definition.by_default([definition.history.start])

    def leaf(node: Node) -> object:
        people = node.op in ("state", "population")
        return 1.0 if people else value_of(definition, node, values, time)

    rates = [arrow.rate for arrow in definition.arrows if arrow.flow not in definition.pulses]
    frozen, usual = (evaluate(nodes, rates, leaf) for nodes in (definition.nodes, even))
    if any(np.any(abs(x - y) > _TOLERATED * abs(y)) for x, y in zip(frozen, usual, strict=True)):
        warn(
            f"The equilibrium is found with the season held as it is at {time:g}, all year round, "
            "so the model starts away from its yearly cycle. Switch the season off while it "
            'settles, as in history(..., equilibrium={"amplitude": 0}).'
        )


@lru_cache(maxsize=16)
def _without_waves(definition: Definition) -> list[Node]:
    """Its nodes with each sine and cosine of time at its mean. Empty if there is none."""
    nodes = definition.nodes
    waves = {i for i, node in enumerate(nodes) if node.op in ("sin", "cos")}
    uses = uses_of(nodes) if waves else []
    waves = {i for i in waves if uses[i] & TIME}
    return [Node("number") if i in waves else x for i, x in enumerate(nodes)] if waves else []
