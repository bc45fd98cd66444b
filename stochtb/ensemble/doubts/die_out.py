"""An equilibrium without the disease, after which every scenario averts nothing."""

from functools import lru_cache

import numpy as np

from stochtb.ensemble.plan import Plan
from stochtb.ensemble.values import in_force
from stochtb.model.definition import Arrow, Definition, value_of
from stochtb.model.expressions.graph import OPERATIONS, Node, evaluate
from stochtb.model.flows import OUTSIDE
from stochtb.warning import warn

_NOBODY = 1e-9  # as a share of everyone, or of everyone a year
_MANY = 0.2  # of the draws. Fewer are the edge of a sample, where TB may well not persist.


def check_die_out(plan: Plan) -> None:
    definition, settings = plan.definition, plan.settings
    if definition.history.equilibrium is None or settings.initial is not None:
        return
    arrows, state = _transmitting(definition), plan.state[0, :, 0]
    nobody = _NOBODY * state.sum(axis=1)
    empty = state[:, list({arrow.target for arrow in arrows})] < nobody[:, None]
    if not arrows or not (suspect := empty.mean(axis=1) >= 0.5).any():
        return
    values = list(in_force(definition, settings.parameters).values())

    def leaf(node: Node) -> object:
        if node.op in ("state", "population"):
            return state[:, node.a] if node.op == "state" else state.sum(axis=1)
        return value_of(definition, node, values, settings.times.start)

    rates = evaluate(definition.nodes, [arrow.rate for arrow in arrows], leaf)
    moving = sum(np.nan_to_num(x) * state[:, y.source] for x, y in zip(rates, arrows, strict=True))
    if (dead := np.count_nonzero(suspect & (moving < nobody))) >= _MANY * len(state):
        draws = f" in {dead:,} of {len(state):,} draws" * (len(state) > 1)
        warn(
            f"The history ends with no TB{draws}: at its equilibrium the disease has died out, and "
            f"nobody takes the flow {arrows[0].flow!r}. Check that transmission is high enough to "
            "sustain it, and that the initial counts have some cases."
        )


@lru_cache(maxsize=16)
def _transmitting(definition: Definition) -> list[Arrow]:
    """Those between compartments whose rate per person depends on other people."""
    depends: list[bool] = []
    for op, a, b, _ in definition.nodes:
        depends.append(depends[a] or depends[b] if op in OPERATIONS else op == "state")
    return [
        arrow
        for arrow in definition.arrows
        if depends[arrow.rate] and OUTSIDE != arrow.source != arrow.target != OUTSIDE
    ]
