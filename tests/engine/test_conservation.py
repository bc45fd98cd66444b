"""Book-keeping that must hold in any model."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from stochtb import Model, Schedule, minimum, simulate

STEPPINGS = [
    ("stochastic", "linear"),
    ("stochastic", "exponential"),
    ("deterministic", "linear"),
    ("deterministic", "exponential"),
    ("ode", "linear"),
]

# Factors of a rate, each between 0 and 1 wherever the flow's source is occupied.
SHAPES = {
    "constant": lambda model, people: 1,
    "contact": lambda model, people: people / (model.population + 1),
    "crowding": lambda model, people: 1 / (1 + people),
    "ramp": lambda model, people: Schedule({0.1: 0, 1.3: 1}),
    "switch": lambda model, people: model.time < 0.7,
    "noisy": lambda model, people: minimum(model.noise(f"n{len(model.flows)}", sd=0.8), 1),
}
# In place of a shape, these make a pulse.
PULSES = {"pulse": [0, 0.5, 0.77], "pulses in one step": [1.2, 1.201, 1.202]}

counts = st.one_of(st.integers(0, 30), st.integers(0, 10**5), st.integers(0, 10**10))
shares = st.floats(0, 1, allow_subnormal=False)


@st.composite
def systems(draw, closed=False):
    """Initial counts, and flows as (source, target, shape, driver, share); None is outside."""
    initial = draw(st.lists(counts, min_size=1, max_size=6))
    inside = st.integers(0, len(initial) - 1)
    end = inside if closed else st.one_of(inside, inside, st.none())
    ends = st.tuples(end, end).filter(lambda pair: pair != (None, None))
    flows = st.tuples(ends, st.sampled_from([*SHAPES, *PULSES]), inside, shares)
    return initial, [(*a, *b) for a, *b in draw(st.lists(flows, min_size=1, max_size=12))]


def run(system, mode, step_rule, steps, seed):
    """Stocks and flow counts, each with the compartment or flow first and time last."""
    initial, flows = system
    model = Model("random", stop=2, dt=1 / steps)
    people = {i: model.compartment(f"c{i}", initial=n) for i, n in enumerate(initial)}
    for j, (source, target, shape, driver, _) in enumerate(flows):
        if shape in PULSES and source is not None:
            share = model.parameter(f"p{j}", 0)
            model.pulse(f"f{j}", people[source], people.get(target), share, at=PULSES[shape])
            continue
        shape = shape if shape in SHAPES else "constant"
        if source is None:
            most = 1000
        else:
            # Up to the limit of the linear rule, and far past it for the exponential one.
            exits = sum(flow[0] == source for flow in flows)
            most = steps / exits * (30 if step_rule == "exponential" else 1 - 1e-12)
            most /= 2 if mode == "ode" else 1
        rate = model.parameter(f"p{j}", 0) * most * SHAPES[shape](model, people[driver])
        model.flow(f"f{j}", people.get(source), people.get(target), rate=rate)
    result = simulate(
        model,
        mode=mode,
        step_rule=step_rule,
        parameters={f"p{j}": [flow[-1], 1 - flow[-1]] for j, flow in enumerate(flows)},
        replicates=5,
        seed=seed,
        save_every=1 if steps % 2 else 1 / 2,
        record=[*model.compartments, *model.flows],
    )
    return [np.array([result[x] for x in names]) for names in (model.compartments, model.flows)]


def assert_balanced(found, expected, mode, scale):
    if mode == "stochastic":
        np.testing.assert_array_equal(found, expected)
    else:
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12 * (scale + 1))


@pytest.mark.parametrize(("mode", "step_rule"), STEPPINGS)
@settings(max_examples=30)
@given(system=systems(closed=True), steps=st.integers(1, 24), seed=st.integers(0, 2**64))
@pytest.mark.filterwarnings("ignore:A comparison with the time is distorted")
def test_a_closed_population_is_conserved(mode, step_rule, system, steps, seed):
    stocks, _ = run(system, mode, step_rule, steps, seed)
    assert (stocks >= 0).all()
    assert_balanced(stocks.sum(axis=0), sum(system[0]), mode, sum(system[0]))


@pytest.mark.parametrize(("mode", "step_rule"), STEPPINGS)
@settings(max_examples=50)
@given(system=systems(), steps=st.integers(1, 24), seed=st.integers(0, 2**64))
@example(system=([2], [(0, None, "constant", 0, 0.875)]), steps=15, seed=0)  # decays to subnormals
@pytest.mark.filterwarnings("ignore:A comparison with the time is distorted")
def test_every_stock_and_the_total_change_by_their_flows(mode, step_rule, system, steps, seed):
    stocks, moved = run(system, mode, step_rule, steps, seed)
    assert (stocks >= 0).all()
    assert (moved >= 0).all()

    def net_flow_into(places):
        signs = [(target in places) - (source in places) for source, target, *_ in system[1]]
        return np.tensordot(signs, moved, axes=1)[..., 1:]

    everywhere = list(range(len(stocks)))
    for places in [everywhere, *([place] for place in everywhere)]:
        change = np.diff(stocks[places].sum(axis=0))
        assert_balanced(change, net_flow_into(places), mode, stocks.max() + moved.max())
