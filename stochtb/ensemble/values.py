"""The parameters and scenarios that a run was asked for."""

from collections.abc import Iterable, Mapping
from typing import Any, cast

import numpy as np

from stochtb.errors import InputError, unknown
from stochtb.model.checks import as_list, is_text
from stochtb.model.definition import Definition
from stochtb.model.labels import has_levels, is_labelled
from stochtb.model.multiply import InForce, Multiply, Product, telling_times, value_at
from stochtb.model.parameters import (
    Change,
    Value,
    by_parameter,
    check_shares,
    checked,
    read_changes,
    resolve,
    single,
)
from stochtb.tables.draws import is_table, lined_up, read_draws, shared_length

Scenarios = dict[str, dict[str, Change]]


def read_parameters(
    definition: Definition, given: Any
) -> tuple[dict[str, Value], np.ndarray | range | None]:
    """The values that differ from the model's, and the labels of the draws if there are any.

    Those are a range where the draws came without labels.
    """
    if given is None:
        return {}, None
    if is_table(given) and is_labelled(given) and has_levels(given, definition.strata):
        given = dict(given.items()) if given.columns.is_unique else given
    if is_table(given):
        given = read_draws(given, definition.parameters)
        given = given if given.attrs["labelled"] else given.drop_vars("draw")
    found = by_parameter(definition.parameters, given)
    drawn, labels = lined_up({name: x for name, x in found.items() if is_labelled(x)})
    values = resolve(definition.parameters, found | drawn)
    arrays = {name: x for name, x in values.items() if isinstance(x, np.ndarray)}
    if not arrays:
        return values, None
    size = shared_length(arrays)
    return values, range(size) if labels is None else labels


def read_scenarios(definition: Definition, given: Any) -> Scenarios:
    """Each scenario's values, which start from those of the model's scenario of that name."""
    own = {name: scenario.values for name, scenario in definition.scenarios.items()}
    if given is None:
        return own or {"baseline": {}}
    if not isinstance(given, Iterable):
        raise InputError(f"scenarios takes names, or {{name: values}}, not {given!r:.80}.")
    names = as_list(given)
    if not names:
        raise InputError("scenarios is empty. Name at least one, or leave it out to run them all.")
    scenarios: Scenarios = {}
    for name in names:
        if not is_text(name):
            raise InputError(f"A scenario's name must be text, not {name!r:.80}.")
        if name in scenarios:
            raise InputError(f"The scenario {name!r} is listed twice. List it once.")
        if isinstance(given, Mapping):
            changes = {} if given[name] is None else given[name]
        elif name in (own or ["baseline"]):
            changes = {}
        else:
            raise unknown("scenario", name, own or ["baseline"])
        scenarios[str(name)] = _amended(definition, own.get(name, {}), changes, name)
    return scenarios


def _amended(
    definition: Definition, own: dict[str, Change], changes: Any, scenario: str
) -> dict[str, Change]:
    """A factor applies to a value that the model's scenario sets, and replaces a factor there."""
    where = f"in scenario {scenario!r}"
    values = read_changes(definition.parameters, changes, where)
    for name in [name for name in values if name in own]:
        if isinstance(new := values[name], Multiply) and not isinstance(old := own[name], Multiply):
            if isinstance(product := new.applied_to(old), Product):
                raise InputError(
                    f"{name!r} already has a schedule {where}, which cannot be multiplied by "
                    "another. Give it the schedule that you want, or one number as the factor."
                )
            values[name] = single(name, product, definition.parameters[name].bounds, where)
    return own | values


def in_force(definition: Definition, parameters: Mapping[str, Value]) -> dict[str, Value]:
    """Every parameter's value, in the model's order."""
    return cast("dict[str, Value]", in_scenario(definition, parameters, {}))


def in_scenario(
    definition: Definition, parameters: Mapping[str, Value], changes: Mapping[str, Change]
) -> dict[str, InForce]:
    """As `in_force`, with a scenario's changes on top."""
    values: dict[str, InForce] = {**definition.defaults, **parameters}
    leaders = definition.leaders
    for name in [*(name for name in changes if name not in leaders), *leaders]:
        shared = values[name if name in parameters else leaders.get(name, name)]
        own = changes.get(name, shared)
        values[name] = own.applied_to(shared) if isinstance(own, Multiply) else own
    return values


def without_followers(definition: Definition, given: Mapping[str, Value]) -> dict[str, Value]:
    """As `in_force`, less the parameters that only take another's value."""
    values: dict[str, Value] = {**definition.defaults, **given}
    for name in definition.leaders.keys() - given.keys():
        del values[name]
    return values


def check_together(
    definition: Definition, parameters: Mapping[str, Value], scenarios: Scenarios
) -> None:
    check_shares(definition.shares, in_force(definition, parameters), "")
    for scenario, changes in scenarios.items():
        values, where = in_scenario(definition, parameters, changes), f"in scenario {scenario!r}"
        for name in (name for name, x in changes.items() if isinstance(x, Multiply)):
            _check_product(name, values[name], definition.parameters[name].bounds, where)
        check_shares(definition.shares, values, where)


def _check_product(name: str, value: InForce, bounds: tuple[float, float], where: str) -> None:
    if not isinstance(value, Product):
        checked(name, value, bounds, f"{where}, once multiplied,")
        return
    for time in telling_times(value):
        checked(name, value_at(value, time), bounds, f"{where}, once multiplied at {time:g},")
