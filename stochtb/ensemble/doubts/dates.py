"""Whatever has a time in a run: its schedules, and the dates that its model compares time with."""

from collections.abc import Iterator, Mapping
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from stochtb.engine.program.lowering import value_of
from stochtb.ensemble.settings import Settings
from stochtb.ensemble.values import in_force
from stochtb.model.definition import Definition
from stochtb.model.expressions.graph import LEAVES, evaluate, needed
from stochtb.model.parameters import Value
from stochtb.model.schedule import Schedule


class Timed(NamedTuple):
    what: str  # to start a message with
    schedule: Schedule
    scenario: bool  # It is a scenario's, and so has no part in the history.
    own: bool  # It is the model's in every scenario.


def schedules_of(definition: Definition, settings: Settings) -> Iterator[Timed]:
    for schedule in definition.schedules:
        yield Timed("A schedule in the model's rates or outputs", schedule, False, True)
    for name, value in in_force(definition, settings.parameters).items():
        if isinstance(value, Schedule):
            own = value == definition.parameters[name].value
            yield Timed(f"The schedule of {name!r}", value, False, own)
    seen = set()
    for scenario, values in settings.scenarios.items():
        for name, value in values.items():
            if isinstance(value, Schedule) and (name, value) not in seen:
                seen.add((name, value))
                yield Timed(
                    f"The schedule of {name!r} in scenario {scenario!r}", value, True, False
                )


def history_start(definition: Definition) -> float:
    """Minus infinity where parameters decide it."""
    node = definition.nodes[definition.history.start]
    return node.value if node.op == "number" else -np.inf


class Date(NamedTuple):
    node: int
    opens: bool  # The comparison holds from then on, and not until then.


@lru_cache(maxsize=16)
def dates_in(definition: Definition) -> tuple[Date, ...]:
    nodes, found = definition.nodes, []
    for op, a, b, _ in nodes:
        if op in ("less", "at_most") and "clock" in (nodes[a].op, nodes[b].op):
            opens = nodes[b].op == "clock"
            parts = (nodes[x].op for x in needed(nodes, [a if opens else b]))
            if not any(LEAVES.get(part, part == "integral") for part in parts):
                found.append(Date(a if opens else b, opens))
    return tuple(found)


def date_values(definition: Definition, *layers: Mapping[str, Value]) -> list[float]:
    """Each of `dates_in`. NaN for one that is drawn."""
    values = list(in_force(definition, *layers).values())
    leaf = partial(value_of, definition, values=values, time=definition.start)
    found = evaluate(definition.nodes, [date.node for date in dates_in(definition)], leaf)
    return [np.nan if np.ndim(value) else float(value) for value in found]
