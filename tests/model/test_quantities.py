"""Totals, targets and results agree on what is a stock, a count or a rate."""

import numpy as np
import pytest

import stochtb
from stochtb.fitting.objective import Objective

# Each output, what it is, and its value over the first quarter. 8 arrive in a year.
OUTPUTS = {
    "people": (lambda flow, ward: ward, "stock", 2),
    "flow_rate": (lambda flow, ward: flow.rate, "stock", 8),
    "count": (lambda flow, ward: flow.count, "count", 2),
    "weighted": (lambda flow, ward: 0.5 * flow.count - flow.count / 4, "count", 0.5),
    "person_years": (lambda flow, ward: 3 * ward.integral, "count", 0.75),
    "ratio": (lambda flow, ward: flow.count / ward.integral, "rate", 8),
    "square": (lambda flow, ward: flow.count * flow.count, "rate", 4),
    "shifted": (lambda flow, ward: flow.count + 1, "rate", 3),
}


@pytest.mark.parametrize("name", OUTPUTS)
def test_only_a_count_has_a_total_and_a_stock_has_no_target_for_part_of_a_year(name):
    make, kind, value = OUTPUTS[name]
    model = stochtb.Model("ward", stop=1, dt=1 / 8)
    ward = model.compartment("ward")
    model.output("x", make(model.flow("arrival", None, ward, model.parameter("rate", 8)), ward))
    result = stochtb.simulate(model, mode="ode", save_every=0.25, scenarios={"a": {}, "b": {}})
    np.testing.assert_allclose(result["x"].sel(time=0.25), value)
    quarter = [{"output": "x", "since": 0, "time": 0.25, "value": 1}]
    if kind == "count":
        total = stochtb.averted(result, outputs="x", stop=0.25)["baseline_total"].item()
        assert total == pytest.approx(value)
    else:
        with pytest.raises(stochtb.InputError, match="not a count"):
            stochtb.averted(result, outputs="x")
    if kind == "stock":
        with pytest.raises(stochtb.InputError, match="instant"):
            Objective(model, quarter, "rate")
    else:
        assert Objective(model, quarter, "rate").predict([8]).item() == pytest.approx(value)
