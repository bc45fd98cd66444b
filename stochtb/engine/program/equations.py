"""A model's flows as a sum for each compartment, which is what an ODE solver asks for."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from stochtb.engine.program.lowering import Lowered, Source
from stochtb.model.definition import Definition
from stochtb.model.flows import OUTSIDE


class Term(NamedTuple):
    """Nodes. People a year are the coefficient times the flux, which is people times a driver."""

    coefficient: int
    flux: int
    people: int


def term_of(lowered: Lowered, cell: int, rate: tuple[int, int]) -> Term:
    """Of an arrow out of this cell."""
    people = lowered.graph.one if cell == OUTSIDE else lowered.states[cell]
    return Term(rate[0], lowered.graph.apply("multiply", people, rate[1]), people)


def terms_by_cell(
    definition: Definition,
    lowered: Lowered,
    sources: Iterable[Source],
    rates: Sequence[tuple[int, int]],
) -> list[tuple[list[Term], list[Term]]]:
    """What leaves each, and what arrives. Flows that have one flux are one term."""
    graph = lowered.graph
    sums: list[tuple[list[Term], list[Term]]] = [([], []) for _ in definition.cells]
    for cell, arrows, _ in sources:
        groups: dict[tuple[int, int, int], list[int]] = defaultdict(list)
        for arrow in arrows:
            coefficient, flux, people = term_of(lowered, cell, rates[arrow])
            for end in {cell} ^ {definition.arrows[arrow].target}:
                groups[end, flux, people].append(coefficient)
        for (end, flux, people), coefficients in groups.items():
            if end != OUTSIDE:
                # Those that change with time come last, so that the rest are added only once.
                total = graph.total(sorted(coefficients, key=graph.uses.__getitem__))
                sums[end][end != cell].append(Term(total, flux, people))
    return sums
