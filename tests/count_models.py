"""Two models whose likelihoods pomp 6.4.0.3 has estimated, under the exponential step rule.

FLU is column B of pomp's `bsflu`: influenza in a boarding school, by day. ACRE is monthly TB
notifications to Brazil's SINAN from 2015 to 2019, as aggregated by Chitwood and colleagues.
"""

import numpy as np

from stochtb import Model

FLU = {
    "time": list(range(1, 15)),
    "reported": [1, 6, 26, 73, 222, 293, 258, 236, 191, 124, 69, 26, 11, 4],
}
ACRE = {
    "time": np.arange(1, 61) / 12,
    "reported": [
        *(21, 26, 30, 30, 27, 19, 30, 25, 29, 24, 40, 26, 35, 37, 36, 37, 21, 40, 29, 35, 31, 39),
        *(51, 32, 35, 33, 47, 38, 48, 40, 49, 37, 36, 37, 32, 36, 24, 33, 35, 55, 40, 33, 43, 55),
        *(28, 37, 42, 48, 43, 50, 60, 67, 56, 48, 42, 34, 33, 54, 44, 34),
    ],
}


def flu(sigma=0.0):
    model = Model("flu", stop=14, dt=1 / 4)
    beta, gamma = model.parameter("beta", 2.0), model.parameter("gamma", 0.5)
    s, i, r = (model.compartment(x, initial=n) for x, n in [("S", 762), ("I", 1), ("R", 0)])
    model.flow("infection", s, i, beta * i / 763 * (model.noise("g", sd=sigma) if sigma else 1))
    model.flow("recovery", i, r, gamma)
    model.observe("reported", 0.9 * i + 0.1, size=model.parameter("size", 20))
    return model


def acre():
    model = Model("acre", stop=5, dt=1 / 48)
    counts = {"S": 600_000, "E": 7_000, "L": 193_000, "I": 300}
    s, e, latent, i = (model.compartment(x, initial=n) for x, n in counts.items())
    force = 21 * i / model.population
    model.flow("arrival", None, s, 12_000)
    model.flow("infection", s, e, force)
    model.flow("reinfection", latent, e, 0.3 * force)
    model.flow("progression", e, i, 0.05)
    model.flow("containment", e, latent, 0.5)
    model.flow("reactivation", latent, i, 0.0005)
    notified = model.flow("notification", i, latent, 1.3)
    model.flow("self_cure", i, latent, 0.15)
    model.flow("tb_death", i, None, 0.1)
    model.flow("death", s | e | latent, None, 0.015)
    model.observe("reported", notified.count, size=50)
    return model
