"""Where a model's arithmetic jumps or bends, which long steps must not pass over unawares."""

from collections.abc import Iterable
from itertools import product
from math import inf
from typing import NamedTuple

from stochtb.model.expressions.graph import OPERATIONS, STATE, TIME, Graph, needed

Line = tuple[int, int]  # nodes that are fixed in a run: a value at time 0, and its change a year

_COMPARISONS, _BENDS = ("less", "at_most"), ("minimum", "maximum")
_WAVES = ("sin", "cos")
_PLAIN = ("add", "subtract", "multiply", "divide", "gate", "noise")
_MOST_LINES = 16
# A bell curve in time is flat far from its peak. Steps of so many dt sample it about once in each.
_PAST_A_PEAK = 4.0


class Events(NamedTuple):
    dates: list[int]  # at which a switch flips, or a ramp starts or ends
    watched: list[int]  # whose steps the error in the compartments would not keep short enough
    longest: float  # step, as a multiple of dt, where neither of those would show a change


def find_events(graph: Graph, moving: Iterable[int], tallied: Iterable[int]) -> Events:
    """`moving` are the rates that move people, and `tallied` what could be summed over time.

    That includes what is not recorded, so that `record` has no effect on the steps.
    """
    nodes, felt = graph.nodes, set(needed(graph.nodes, moving))
    lines: dict[int, set[Line]] = {}  # all that a node can follow, if it is straight in pieces
    dates, clocked, watched, longest = set[int](), set[int](), [], inf
    free: set[int] = set()  # that follow the time with neither a date nor a wave to mark a peak
    for index in sorted(felt.union(needed(nodes, tallied))):
        op, a, b, _ = nodes[index]
        if not graph.uses[index]:
            continue
        if op in ("time", "clock"):
            lines[index] = {(graph.zero, graph.one)}
            free.add(index)
        if op == "clock" or (op in OPERATIONS and op not in _COMPARISONS and clocked & {a, b}):
            clocked.add(index)
        if op not in OPERATIONS:
            continue
        left, right = ({(x, graph.zero)} if not graph.uses[x] else lines.get(x) for x in (a, b))
        if left and right and (found := _lines(graph, op, left, right)):
            lines[index] = found
            if op in _COMPARISONS or op in _BENDS:
                dates |= _crossings(graph, left, right)
            elif free & {a, b}:
                free.add(index)
            continue
        if op in _COMPARISONS and clocked & {a, b}:  # It has no date, as in cos(time) > 0.
            longest = 1.0
        if free & {a, b} and op not in _WAVES:
            free.add(index)
            peaked = b in free if op == "divide" else op not in _PLAIN and not (left and right)
            longest = min(longest, _PAST_A_PEAK if peaked else inf)
        rough = op not in _PLAIN or (op == "divide" and graph.uses[b] & (TIME | STATE) == TIME)
        if op in _WAVES or (rough and index not in felt):
            watched.append(index)
    return Events(sorted(dates), watched, longest)


def _lines(graph: Graph, op: str, left: set[Line], right: set[Line]) -> set[Line] | None:
    zero, apply, pairs = graph.zero, graph.apply, list(product(left, right))
    if op in _COMPARISONS:
        found = {(zero, zero), (graph.one, zero)}
    elif op in _BENDS or op == "gate":
        found = right | (left if op in _BENDS else {(zero, zero)})
    elif op in ("add", "subtract"):
        found = {(apply(op, a, c), apply(op, b, d)) for (a, b), (c, d) in pairs}
    elif op in ("multiply", "divide") and all(slope == zero for _, slope in right):
        found = {(apply(op, a, c), b and apply(op, b, c)) for (a, b), (c, _) in pairs}
    elif op == "multiply" and all(slope == zero for _, slope in left):
        return _lines(graph, op, right, left)
    else:
        return None
    return found if len(found) <= _MOST_LINES else None


def _crossings(graph: Graph, left: set[Line], right: set[Line]) -> set[int]:
    """Some never happen. Those only cost a step."""
    return {
        graph.apply("divide", graph.apply("subtract", c, a), graph.apply("subtract", b, d))
        for (a, b), (c, d) in product(left, right)
        if b != d
    }
