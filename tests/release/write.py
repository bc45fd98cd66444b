"""Record a release: `python write.py FOLDER`, with that release installed.

FOLDER starts with only its `studies`. What this adds is never changed afterwards.
"""

import json
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from program import TARGETS, district
from surface import surface

import stochtb
from stochtb.cli import main


def write_results(model):
    chance = {"replicates": 4, "seed": 1}
    first = stochtb.simulate(model, stop=2001, population=20_000, **chance)
    draws = stochtb.sample(model, 3, seed=1)
    for name, result in {
        "stochastic": stochtb.simulate(model, replicates=4, seed=10**30),
        "deterministic": stochtb.simulate(model, mode="deterministic", step_rule="exponential"),
        "ode": stochtb.simulate(model, mode="ode", parameters={"beta": [1, 1.1]}, save_every=0.5),
        "continued": stochtb.simulate(model, initial=first.isel(time=-1), **chance),
        "propagated": stochtb.propagate(model, draws, history="base", **chance),
    }.items():
        stochtb.save(result, f"{name}.nc")
    stochtb.simulate(model, record=["new_cases", "active"], out="streamed.nc", **chance).close()


def write_fits(model):
    held = {"death": stochtb.Schedule({2000: 0.1, 2003: 0.2})}
    fit = stochtb.calibrate(model, TARGETS, ["beta"], parameters=held)
    fit.save("least_squares_fit.nc")
    posterior = stochtb.posterior(
        model, TARGETS, ["beta", "cure_mdr"], parameters=held, seed=1, walkers=4, max_steps=8
    )
    posterior.save("bayesian_fit.nc")


def write_answers():
    """The CSV files of each study, and the fit that one of them runs."""
    main(["calibrate", "studies/fitting.toml", "-o", "studies/fit.nc"], standalone_mode=False)
    main(["init", "india_xpert", "-o", "studies/starter.toml"], standalone_mode=False)
    Path("answers").mkdir()
    for study in sorted(Path("studies").glob("*.toml")):
        with TemporaryDirectory() as folder:
            main(["run", str(study), "-o", f"{folder}/{study.stem}.nc"], standalone_mode=False)
            for answer in Path(folder).glob("*.csv"):
                Path("answers", answer.name).write_bytes(answer.read_bytes())


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    write_results(district())
    write_fits(district())
    write_answers()
    parts = (
        f'"{part}": {{\n' + ",\n".join(f'"{k}": {json.dumps(x)}' for k, x in rows.items()) + "\n}"
        for part, rows in surface(Path()).items()
    )
    Path("surface.json").write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8")
