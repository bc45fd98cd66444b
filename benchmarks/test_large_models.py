"""The time to write and to run a model with many strata."""

import numpy as np
from workloads import LINEAR

import stochtb

SETTINGS = {"seed": 1, "threads": 1, "progress": False}


def linked(districts, ages=1):
    """Three compartments, whose people mix by a full matrix for each stratum."""
    model, rng = stochtb.Model("linked", stop=10), np.random.default_rng(1)
    sizes = {"district": districts} | ({"age": ages} if ages > 1 else {})
    strata = [model.stratum(x, [f"{x}{i}" for i in range(n)]) for x, n in sizes.items()]
    for name, people in {"susceptible": 7500, "latent": 2480, "active": 20}.items():
        model.compartment(name, strata=strata, initial=people)
    matrices = [
        model.contact_matrix(f"by_{x}", rng.dirichlet(np.ones(n), n), x, rows="person")
        for x, n in sizes.items()
    ]
    c, force = model.c, 10 * model.exposure(model.c.active, *matrices)
    model.flow("infection", c.susceptible, c.latent, 0.9 * force)
    fast = model.flow("progression", c.susceptible, c.active, 0.1 * force)
    slow = model.flow("reactivation", c.latent, c.active, 0.002)
    model.flow("cure", c.active, c.latent, 0.85)
    model.flow("death", model.everyone(), None, [0.02, 0.02, 0.17])
    newborn = c.susceptible
    if ages > 1:
        model.ageing("age", 5)
        newborn = newborn.sel(age="age0")
    model.births("birth", newborn, strata="district")
    model.output("new_cases", (fast | slow).count)
    model._definition()  # as a run or a save would
    return model


def test_building_ages_in_districts(fastest, report):
    seconds = fastest(lambda: linked(50, 16), rounds=5)
    report("building 16 ages in 50 districts", seconds, "s", under=2, detail=repr(linked(50, 16)))


def test_building_and_running_a_large_matrix(fastest, report):
    stochtb.simulate(linked(2), **SETTINGS)
    seconds = fastest(lambda: stochtb.simulate(linked(200), replicates=16, **SETTINGS), rounds=7)
    report("building a 200 × 200 matrix, and 16 runs of ten years", seconds, "s", under=1)


def test_building_and_running_are_linear_in_flows(race, report):
    """Chains of districts, since a full matrix grows with their square."""

    def chain(districts):
        model = stochtb.Model("chain", stop=10)
        age = model.stratum("age", [f"{x}-{x + 4}" for x in range(0, 80, 5)])
        names = [f"district{i}" for i in range(districts)]
        place = model.stratum("place", names)
        well, ill = (
            model.compartment(x, strata=(place, age), initial=500) for x in ("well", "ill")
        )
        contacts = model.contact_matrix("contacts", np.full((16, 16), 0.1), age, rows="person")
        onset = model.flow("onset", well, ill, model.exposure(ill, contacts, within=place))
        model.flow("cure", ill, well, 1)
        model.flow("move", model.everyone(place=names[:-1]), model.everyone(place=names[1:]), 0.01)
        model.ageing(age)
        model.output("new_cases", onset.count)
        stochtb.simulate(model, replicates=16, **SETTINGS)

    more, less = race(lambda: chain(200), lambda: chain(20), rounds=3)
    name, detail = (
        "building and running ten times the districts",
        f"{more:.2f} against {less:.3f} s",
    )
    report(name, more / less, "×", under=LINEAR, detail=detail)
