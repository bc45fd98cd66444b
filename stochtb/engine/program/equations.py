"""A model's flows as a sum for each compartment, which is what an ODE solver asks for."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from stochtb.engine.program.lowering import Lowered, Source
from stochtb.model.definition import Definition
from stochtb.model.flows import OUTSIDE


class Term(NamedTuple):
    """Nodes. People a year are the coefficient times the flux, which is people times a driver.

    Or else the coefficient has the driver in it, and the flux is the people.
    """

    coefficient: int
    flux: int
    people: int


def term_of(lowered: Lowered, cell: int, rate: tuple[int, int], per_head: bool = False) -> Term:
    """Of an arrow out of this cell. `per_head` puts the driver in the coefficient."""
    graph, (coefficient, driver) = lowered.graph, rate
    people = graph.one if cell == OUTSIDE else lowered.states[cell]
    if per_head:
        return Term(graph.apply("multiply", coefficient, driver), people, people)
    return Term(coefficient, graph.apply("multiply", people, driver), people)


def terms_by_cell(
    definition: Definition,
    lowered: Lowered,
    sources: Iterable[Source],
    rates: Sequence[tuple[int, int]],
) -> list[tuple[list[Term], list[Term]]]:
    """What leaves each, and what arrives. Flows that have one flux are one term."""
    graph = lowered.graph
    groups: dict[tuple[int, int, int], list[int]] = defaultdict(list)
    for cell, arrows, _ in sources:
        for arrow in arrows:
            coefficient, driver = rates[arrow]
            for end in ({cell} ^ {definition.arrows[arrow].target}) - {OUTSIDE}:
                groups[end, cell, driver].append(coefficient)
    # Those that change with time come last, so that the rest are added only once.
    totals = {key: graph.total(sorted(x, key=graph.uses.__getitem__)) for key, x in groups.items()}
    # A driver multiplies its cells or its coefficients, whichever are fewer.
    cells = Counter(driver for _, driver in {key[1:] for key in totals})
    coefficients = Counter(driver for _, driver in {(x, key[2]) for key, x in totals.items()})
    sums: list[tuple[list[Term], list[Term]]] = [([], []) for _ in definition.cells]
    for (end, cell, driver), total in totals.items():
        per_head = coefficients[driver] < cells[driver]
        sums[end][end != cell].append(term_of(lowered, cell, (total, driver), per_head))
    return sums
