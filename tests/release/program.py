"""A user's model, written against release 0.1.0. It must stay as it is."""

import stochtb

TARGETS = [("new_cases", 2002, 95, 80, 110), ("active[mdr]", 2003, 6, 4, 9)]


def district():
    model = stochtb.Model("district", start=2000, stop=2003, dt=1 / 12, headline=["incidence"])
    strain = model.stratum("strain", ["sensitive", "mdr"])
    well = model.compartment("well", initial=9900)
    active = model.compartment("active", strata=strain, initial={"sensitive": 95, "mdr": 5})
    beta = model.parameter("beta", 1.0, bounds=(0, 9), range=(0.5, 2), source="fitted to a survey")
    cure = model.parameter(
        "cure", [1.0, 0.9], strata=strain, bounds=(0, 9), range=(0.5, 1.5), source="published"
    )
    death = model.parameter(
        "death", 0.1, range=(0.05, 0.2), source="assumed; fixed under beta_gamma"
    )
    reach = model.parameter("reach", 0, range=(0, 1), source="lever: set by each scenario")

    onset = model.flow("onset", well, active, beta * active / model.population)
    model.flow("recovery", active, well, cure * (1 + reach))
    model.flow("tb_death", active, None, death)
    model.flow("birth", None, well, stochtb.Schedule({2000: 10, 2003: 20}))
    model.output("new_cases", onset.count.sum(), unit="people")
    model.output("incidence", 1e5 * onset.count.sum() / model.population.integral)
    model.scenario("usual")
    model.scenario("campaign", {"reach": stochtb.Schedule({2001: 0, 2002: 0.5}, "step")})
    model.history(1998)
    return model
