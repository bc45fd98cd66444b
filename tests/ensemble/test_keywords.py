"""A run's settings are declared once, and survive every route to and from it."""

import inspect

import numpy as np
import pandas as pd
from commands import invoke

import stochtb
from stochtb.ensemble.keywords import KEYWORDS

# For each keyword that a study can hold: a value that is not its default, in Python and in TOML.
VALUES = {
    "mode": ("stochastic", '"stochastic"'),
    "step_rule": ("exponential", '"exponential"'),
    "scenarios": (["tb_rif_high"], '["tb_rif_high"]'),
    "replicates": (3, "3"),
    "seed": (10**30, str(10**30)),
    "population": (5000, "5000"),
    "start": (2011, "2011"),
    "stop": (2012, "2012"),
    "dt": (1 / 24, '"1/24"'),
    "tolerance": (1e-5, "1e-5"),
    "save_every": (0.5, "0.5"),
    "record": (["active"], '["active"]'),
    "parameters": ({"self_cure_rate": [0.1, 0.2]}, "{ self_cure_rate = [0.1, 0.2] }"),
    "initial": ({"susceptible": 99, "active_mdr": 1}, "{ susceptible = 99, active_mdr = 1 }"),
    "threads": (1, "1"),
    "progress": (False, "false"),
}
FLAGS = (
    "--mode stochastic --step-rule exponential --scenario tb_rif_high --replicates 3 "
    f"--seed {10**30} --population 5000 --start 2011 --stop 2012 --dt 1/24 --save-every 0.5 "
    "--tolerance 1e-5 --record active --set self_cure_rate=[0.1,0.2] --threads 1 --no-progress"
)


def call(line):
    invoke(line.split())


def test_simulate_has_the_declared_keywords_and_defaults():
    _, *own = inspect.signature(stochtb.simulate).parameters.values()
    assert {x.name: x.default for x in own} == {name: x.default for name, x in KEYWORDS.items()}


def test_every_route_gives_the_same_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert set(VALUES) == {name for name, keyword in KEYWORDS.items() if keyword.form}
    keywords = {name: value for name, (value, _) in VALUES.items()}
    expected = stochtb.simulate(stochtb.load_model("india_inh_rif"), **keywords)
    model, lines = 'model = "india_inh_rif"\n', {k: f"{k} = {x}\n" for k, (_, x) in VALUES.items()}
    (tmp_path / "whole.toml").write_text(model + "".join(lines.values()))
    (tmp_path / "bare.toml").write_text(model + 'mode = "ode"\n' + lines["initial"])
    call(f"run bare.toml {FLAGS}")
    for route, result in {
        "study": stochtb.run_study("whole.toml"),
        "keywords over a study": stochtb.run_study("bare.toml", **keywords),
        "flags": stochtb.load("bare.nc"),
        "JSON": stochtb.rerun("bare.nc"),
    }.items():
        assert result.identical(expected), route


def test_an_analysis_of_a_continued_result_keeps_its_scaled_births(epidemic, tmp_path, monkeypatch):
    """At a hundredth of the model's size there are 2 births a year, and not 200."""
    monkeypatch.chdir(tmp_path)
    settings = {"mode": "deterministic", "scenarios": ["baseline"]}
    first = stochtb.simulate(epidemic, population=100, stop=2001, **settings)
    stochtb.save(stochtb.simulate(epidemic, initial=first.isel(time=-1), **settings), "rest.nc")
    call("analyse one_way rest.nc -o ends.csv --with outputs=birth --with vary.beta=[1,3]")
    np.testing.assert_allclose(pd.read_csv("ends.csv").query("time > 2001")["birth"], 2)
