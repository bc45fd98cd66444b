"""Results made by hand, and small models with closed forms."""

import numpy as np
import xarray as xr

import stochtb


def by_hand(dims, **variables):
    """A result whose scenarios are a, b, c and so on, and whose other labels count from 0."""
    result = xr.Dataset({name: (dims, np.asarray(x)) for name, x in variables.items()})
    labels = {dim: np.arange(size) for dim, size in result.sizes.items()}
    if "scenario" in labels:
        labels["scenario"] = list("abcdef")[: result.sizes["scenario"]]
    return result.assign_coords(labels)


def arrivals():
    """Cases are Poisson: 0.1 a year for each person at the start, or 0.08 with a programme."""
    model = stochtb.Model("arrivals", stop=2, dt=1)
    model.compartment("residents", initial=100)
    visitors = model.compartment("visitors")
    arrival = model.flow("arrival", None, visitors, rate=model.parameter("rate", 10.0))
    model.output("new_cases", arrival.count, unit="people")
    model.scenario("usual")
    model.scenario("programme", {"rate": 8.0})
    return model


AGES = ["child", "adult", "old"]


def aged(levels=AGES, **keywords):
    """A model of one year, its stratum, and 1,000 people at each level of that."""
    model = stochtb.Model("aged", **{"stop": 1} | keywords)
    age = model.stratum("age", levels)
    return model, age, model.compartment("X", strata=age, initial=1000)


def at_end(model, name, **keywords):
    """A variable's last values without chance, as a number or nested lists."""
    result = stochtb.simulate(model, **{"mode": "deterministic", "record": name} | keywords)
    return result[name].isel(scenario=0, time=-1).to_numpy().tolist()
