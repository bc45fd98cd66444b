"""Collect the terms of a sum over flows, so that each step does one product for a compartment."""

from collections import defaultdict

from stochtb.model.expressions.graph import OPERATIONS, STATE, Graph, needed


def by_compartment(graph: Graph, root: int) -> int:
    """The same value, with all that multiplies each compartment's people added up beforehand.

    A flow's `.rate` is gate(people, people × rate). Weights that are free of the state are carried
    down through sums and products to such terms, and whatever else they reach is left whole.
    """
    nodes, apply = graph.nodes, graph.apply
    order, over_flows = needed(nodes, [root]), set[int]()
    for index in order:
        op, a, b, _ = nodes[index]
        if op == "gate" or (op in OPERATIONS and over_flows & {a, b}):
            over_flows.add(index)

    def split(index: int) -> tuple[int, int]:
        """A node as the part that depends on the state, times a factor that does not."""
        op, a, b, _ = nodes[index]
        if op == "multiply" and not graph.uses[a] & graph.uses[b] & STATE:
            return (a, b) if graph.uses[a] & STATE else (b, a)
        return index, graph.one

    weights, rates, rest = defaultdict(list, {root: [graph.one]}), defaultdict(list), []
    for index in filter(weights.__contains__, reversed(order)):
        (op, a, b, _), weight = nodes[index], graph.total(weights[index])
        part, factor = split(b if op == "gate" else index)
        worth_opening = index in over_flows and graph.uses[index] & STATE
        if worth_opening and op == "gate" and part == a:
            rates[a].append(apply("multiply", weight, factor))
        elif worth_opening and op == "multiply" and part != index:
            weights[part].append(apply("multiply", weight, factor))
        elif worth_opening and op == "add":
            weights[a].append(weight)
            weights[b].append(weight)
        else:
            rest.append(apply("multiply", weight, index))
    gated = (apply("gate", x, apply("multiply", x, graph.total(own))) for x, own in rates.items())
    return graph.total([*gated, *rest]) if rates else root
