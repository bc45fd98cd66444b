"""Scalar arithmetic as data: a list of nodes in which each refers only to earlier ones."""

import gc
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial, reduce
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from stochtb.errors import ModelError

# What a node's value can depend on, as bits.
TIME, STATE, TALLY, NOISE = 1, 2, 4, 8

LEAVES = {
    "number": 0,
    "parameter": 0,
    "scale": 0,  # the factor by which `population` scaled the start state
    "schedule": TIME,
    "time": TIME,
    "clock": TIME,  # just after the start of the step, so that a switch never splits a step
    "state": STATE,
    "population": STATE,
    "count": TALLY,
}

# Sums over the steps of an interval: of a node, or of the tally `a` times the node `b`. Only the
# engine makes the second.
_SUMS = ("integral", "weighted")
PEOPLE = ("state", "population", "count")  # the leaves that are numbers of people
TERMWISE = ("add", "subtract", "minimum", "maximum")  # whose two sides are of one kind

OPERATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": np.divide,
    "minimum": np.minimum,
    "maximum": np.maximum,
    "less": lambda a, b: np.less(a, b) * 1.0,
    "at_most": lambda a, b: np.less_equal(a, b) * 1.0,
    "gate": lambda a, b: np.where(np.not_equal(a, 0), b, 0.0),  # 0 where a is, whatever b is
    "power": np.power,
    "exp": lambda a, _: np.exp(a),
    "log": lambda a, _: np.log(a),
    "sin": lambda a, _: np.sin(a),
    "cos": lambda a, _: np.cos(a),
    "sqrt": lambda a, _: np.sqrt(a),
    "arrivals": lambda a, _: a,  # marks a number of people per year, which `population` scales
    "noise": lambda a, _: np.ones_like(a),  # its mean. `a` is the sd, and `b` numbers the draw.
}
_NEVER_FIXED = ("arrivals", "noise")  # even if they are made from numbers


class Node(NamedTuple):
    """An operation on the nodes `a` and `b`, or a leaf, whose `a` numbers what it stands for.

    Operations on one node, "integral" among them, have it as both `a` and `b`.
    """

    op: str
    a: int = 0
    b: int = 0
    value: float = 0.0


# Node's own constructor is in Python, and a model with a large matrix has 100,000 nodes.
_node: Callable[[tuple[str, int, int, float]], Node] = partial(tuple.__new__, Node)


@contextmanager
def in_bulk() -> Iterator[None]:
    """For making many objects without cycles. Python's collector would double the time."""
    if collecting := gc.isenabled():
        gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


class Graph:
    """Builds nodes. Equal nodes are stored once, and arithmetic on numbers is done at once."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.uses: list[int] = []
        self._index: dict[Node, int] = {}
        self.zero, self.one = self.number(0.0), self.number(1.0)

    def add(self, node: Node) -> int:
        index = self._index.setdefault(node, len(self.nodes))
        if index == len(self.nodes):
            self.uses.append(_uses(node, self.uses))
            self.nodes.append(node)
        return index

    def add_leaves(self, op: str, first: int, count: int) -> range:
        """Many at once. None of them may be there already."""
        places = range(len(self.nodes), len(self.nodes) + count)
        leaves = list(
            map(_node, zip(repeat(op), range(first, first + count), repeat(0), repeat(0.0)))
        )
        self._index.update(zip(leaves, places, strict=True))
        self.nodes += leaves
        self.uses += [LEAVES[op]] * count
        return places

    def adopt(self, nodes: Sequence[Node]) -> None:
        """Continue from a finished graph, in place of this one."""
        self.nodes, self.uses = list(nodes), uses_of(nodes)
        self._index = {node: index for index, node in enumerate(nodes)}

    def number(self, value: float) -> int:
        return self.add(_node(("number", 0, 0, float(value))))

    def apply(self, op: str, a: int, b: int) -> int:
        if a > b and op in ("add", "multiply"):
            a, b = b, a
        nodes = self.nodes
        if nodes[b].op == "number" == nodes[a].op and op in OPERATIONS and op not in _NEVER_FIXED:
            with np.errstate(all="ignore"):
                return self.number(OPERATIONS[op](nodes[a].value, nodes[b].value))
        if a <= self.one or b <= self.one:  # Zero and one are the first two nodes.
            if op in ("multiply", "gate") and self.zero in (a, b):
                return self.zero
            if (op, a) in (("add", self.zero), ("multiply", self.one), ("gate", self.one)):
                return b
            if (op, b) in (("subtract", self.zero), ("divide", self.one)):
                return a
        node = _node((op, a, b, 0.0))
        if op != "add" and op != "multiply":
            return self.add(node)
        # As `add` would, without two calls for each of a large matrix's terms.
        index = self._index.setdefault(node, len(nodes))
        if index == len(nodes):
            nodes.append(node)
            self.uses.append(self.uses[a] | self.uses[b])
        return index

    def total(self, terms: Iterable[int]) -> int:
        return reduce(partial(self.apply, "add"), map(int, terms), self.zero)

    def on_clock(self, root: int) -> int:
        """The same expression with the time read at the start of the step."""
        if not self.uses[root] & TIME:
            return root
        new: dict[int, int] = {}
        for index in needed(self.nodes, [root]):
            node = self.nodes[index]
            if node.op == "time":
                new[index] = self.add(Node("clock"))
            elif node.op in OPERATIONS:
                new[index] = self.apply(node.op, new[node.a], new[node.b])
            else:
                new[index] = index
        return new[root]


def _uses(node: Node, earlier: Sequence[int]) -> int:
    op, a, b, _ = node
    if op in OPERATIONS:
        # Noise is new at every step, as the state is.
        return earlier[a] | earlier[b] | (STATE | NOISE if op == "noise" else 0)
    if op not in LEAVES and op not in _SUMS:
        raise ModelError(f"There is no operation {op!r}.")
    return LEAVES.get(op, TALLY)


def uses_of(nodes: Iterable[Node]) -> list[int]:
    """What each node of a finished graph depends on."""
    uses: list[int] = []
    for node in nodes:
        uses.append(_uses(node, uses))
    return uses


def needed(nodes: Sequence[Node], roots: Iterable[int]) -> list[int]:
    """The nodes that the roots are computed from, and the roots, in order of evaluation."""
    seen, waiting = set(), list(roots)
    while waiting:
        index = waiting.pop()
        if index not in seen:
            seen.add(index)
            op, a, b, _ = nodes[index]
            if op in OPERATIONS:
                waiting += a, b
    return sorted(seen)


def evaluate(nodes: Sequence[Node], roots: Sequence[int], leaf: Callable[[Node], Any]) -> list[Any]:
    """The roots' values in NumPy, given a function that supplies the value of each leaf."""
    values: dict[int, Any] = {}
    with np.errstate(all="ignore"):
        for index in needed(nodes, roots):
            op, a, b, value = nodes[index]
            if op in OPERATIONS:
                values[index] = OPERATIONS[op](values[a], values[b])
            else:
                values[index] = value if op == "number" else leaf(nodes[index])
    return [values[root] for root in roots]
