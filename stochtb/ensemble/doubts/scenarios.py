"""Scenarios that would seem to make no difference, because they are not the ones meant."""

from difflib import get_close_matches
from functools import lru_cache

from stochtb.ensemble.settings import Settings
from stochtb.ensemble.values import in_force
from stochtb.model.definition import Definition
from stochtb.model.expressions.graph import needed
from stochtb.model.multiply import Multiply
from stochtb.tables.grid import key
from stochtb.warning import warn


def check_scenarios(definition: Definition, settings: Settings) -> None:
    own = {key(name): name for name, scenario in definition.scenarios.items() if scenario.values}
    for name, changes in settings.scenarios.items():
        if name not in definition.scenarios:
            # With values of its own, a name such as tb_rif_high_2 is a variant and no slip.
            slips = [other for other in own if sorted(other) == sorted(key(name))]
            near = get_close_matches(key(name)[:200], slips if changes else own, 1, 0.7)
            if near:
                warn(
                    f"The model has no scenario {name!r}, so it changes "
                    f"{'only what it lists' if changes else 'nothing'}. Did you mean "
                    f"{own[near[0]]!r}? If not, give it a name less like that one."
                )
        if changes and not changes.keys() & _acting(definition):
            warn(
                f"Scenario {name!r} sets only {', '.join(map(repr, changes))}, which no rate or "
                "output uses. All scenarios share one start state and history: to change those, "
                "set it in `parameters`."
            )
        _check_factors(definition, settings, name)


def _check_factors(definition: Definition, settings: Settings, scenario: str) -> None:
    """Of a family, such as a matrix, some members may well be 0."""
    factors = [name for name, x in settings.scenarios[scenario].items() if isinstance(x, Multiply)]
    values = in_force(definition, settings.parameters) if factors else {}
    families = {name: definition.parameters[name].family or name for name in factors}
    zero = {name for name in factors if isinstance(values[name], float) and not values[name]}
    acting = {family for name, family in families.items() if name not in zero}
    for family in sorted(set(families.values()) - acting):
        warn(
            f"Scenario {scenario!r} multiplies {family!r}, which is 0, so that changes nothing. "
            "Give it a value instead."
        )


@lru_cache(maxsize=16)
def _acting(definition: Definition) -> set[str]:
    """The parameters that a run reads once it has started."""
    integrands = [node.a for node in definition.nodes if node.op == "integral"]
    roots = definition.rates_and_variables + integrands
    nodes = (definition.nodes[index] for index in needed(definition.nodes, roots))
    names = list(definition.parameters)
    acting = {names[node.a] for node in nodes if node.op == "parameter"}
    for name, leader in reversed(definition.leaders.items()):
        acting |= {leader} if name in acting else set()
    return acting
