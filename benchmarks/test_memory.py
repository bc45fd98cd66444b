"""Memory over a long series of calls."""

import gc

import psutil

from stochtb import Model, simulate


def test_ten_thousand_small_runs_keep_memory_flat(fastest, report):
    def run(seeds):
        for seed in seeds:
            model = Model("sis", stop=1)
            well, ill = model.compartment("well", initial=990), model.compartment("ill", initial=10)
            beta = model.parameter("beta", 2 + seed / 10_000)
            model.flow("infection", well, ill, rate=beta * ill / model.population)
            model.flow("recovery", ill, well, rate=1)
            simulate(model, replicates=10, seed=seed, progress=False)
        gc.collect()

    run(range(1000))
    before = psutil.Process().memory_info().rss
    seconds = fastest(lambda: run(range(1000, 11_000)), rounds=1)
    growth = (psutil.Process().memory_info().rss - before) / 1e6
    detail = f"{seconds / 10:.2f} ms to build and run each model"
    report("memory gained in 10,000 small runs", growth, "MB", under=5, detail=detail)
