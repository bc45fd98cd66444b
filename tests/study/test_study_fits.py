"""`stochtb calibrate`, and studies that run a fit."""

import json
import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from commands import invoke
from folders import ROOT

import stochtb

pytestmark = pytest.mark.filterwarnings("always::UserWarning")
PAGE = (ROOT / "docs/how-to/studies.md").read_text(encoding="utf-8")
MODEL = 'model = "india_inh_rif"\nmode = "ode"\nstop = 2012\nscenarios = ["standard"]\n'
FIT = '[calibrate]\nfit = { transmission_rate = [5, 15] }\ntargets = "t.csv"\n'
BAYESIAN = FIT + 'method = "bayesian"\nwalkers = 4\nmax_steps = 8\nseed = 1\n'
TARGETS = "output;time;value;low;high\nincidence;2011;200,5;180;220\n"
WHO = "country,iso3,year,e_inc_100k\nKenya,KEN,2010,200\nKenya,KEN,2011,190\nKenya,KEN,2012,9\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "200")
    Path("in").mkdir()
    Path("in/t.csv").write_text(TARGETS)


@pytest.fixture(scope="module")
def model():
    return stochtb.load_model("india_inh_rif")


def call(command, study=None, status=0):
    if study is not None:
        Path("in/s.toml").write_text(study)
    return invoke(command.split(), status)


def test_calibrate_saves_and_prints_the_fit_that_python_finds(model):
    study = MODEL + "[parameters]\nself_cure_rate = 0.11\n" + FIT
    printed = call("calibrate in/s.toml --set no_access_fraction=0.2", study).stdout
    held = {"self_cure_rate": 0.11, "no_access_fraction": 0.2}
    fit = stochtb.calibrate(
        model, "in/t.csv", {"transmission_rate": (5, 15)}, parameters=held, scenarios=["standard"]
    )
    assert stochtb.load_fit("s_fit.nc") == fit
    assert f"{fit.parameters['transmission_rate']:.6g}" in printed
    assert re.search(r"incidence +2011 +in 2010 +200.5 \(180 to 220\) +200.5 \(.*\) +yes", printed)


def test_run_fits_first_and_a_saved_fit_repeats_that_run():
    call("run in/s.toml -o in/a.nc", MODEL + FIT)
    first = stochtb.load("in/a.nc")
    assert first["incidence"].sel(time=2011).item() == pytest.approx(200.5, rel=1e-4)
    call("run in/s.toml", MODEL + 'fit = "a_fit.nc"')
    assert stochtb.load("s.nc").identical(first)
    call("run india_inh_rif --mode ode --stop 2012 --scenario standard --fit in/a_fit.nc")
    assert stochtb.load("india_inh_rif.nc").identical(first)
    call("analyse summary in/s.toml -o s.csv --with outputs=incidence", MODEL + FIT)
    assert pd.read_csv("s.csv")["mean"][1] == pytest.approx(200.5, rel=1e-4)


def test_a_result_keeps_a_fits_problems_but_not_the_terminals_pointer_to_them():
    done = call("run in/s.toml", MODEL + FIT.replace("[5, 15]", "[5, 6]"))
    assert "Read the list above" in done.stderr
    kept = json.loads(stochtb.load("s.nc").attrs["warnings"])
    assert sorted(kept) == sorted(stochtb.load_fit("s_fit.nc").problems) != []


def test_a_studys_parameters_go_on_top_of_its_fit(model):
    call("calibrate in/s.toml -o in/f.nc", MODEL + "parameters.self_cure_rate = 0.11\n" + FIT)
    call("run in/s.toml", MODEL + 'fit = "f.nc"\nparameters.self_cure_rate = 0.2')
    values = stochtb.load_fit("in/f.nc").parameters | {"self_cure_rate": 0.2}
    settings = {"mode": "ode", "stop": 2012, "scenarios": ["standard"]}
    assert stochtb.load("s.nc").identical(stochtb.simulate(model, parameters=values, **settings))


def test_a_fit_is_refused_where_it_does_not_belong_and_is_never_overwritten():
    call("calibrate in/s.toml -o f.nc", MODEL + FIT)
    for command, message in [
        ("run india_xpert --fit f.nc", "a fit of the model india_inh_rif, not of india_xpert"),
        ("run india_inh_rif --fit f.nc --option reading=supplement", "has reading=supplement"),
        ("run india_inh_rif --fit f.nc --fit-draws 5", "this is a least-squares fit"),
        ("run india_inh_rif --fit-draws 5", "fit_draws needs a Bayesian fit"),
        ("run india_inh_rif --fit f.nc -o f.nc", "would overwrite the fit"),
        ("calibrate in/s.toml -o in/t.csv", "would overwrite the table"),
        ("calibrate india_inh_rif", "has no [calibrate] table"),
        ("summary f.nc", "is a fit, not a result"),
    ]:
        assert message in call(command, status=2).stderr


def test_an_unconverged_posterior_warns_whenever_it_is_used():
    done = call("run in/s.toml --fit-draws 6", MODEL + BAYESIAN + "[prcc]\noutput = 'incidence'")
    assert "NOT converged" in done.stdout
    assert "has not converged" in done.stderr
    assert stochtb.load("s.nc").sizes["draw"] == 6

    done = call("run in/s.toml", MODEL + 'fit = "../s_fit.nc"\nfit_draws = 5')
    assert re.search(r"Warning: In the fit .*have not converged", done.stderr)
    draws = stochtb.load_fit("s_fit.nc").draws(5)["transmission_rate"]
    assert stochtb.load("s.nc")["transmission_rate"].values.tolist() == draws.tolist()
    assert "has only 32 draws" in call("run in/s.toml --fit-draws 33", status=2).stderr


def test_a_flag_of_calibrate_overrides_the_tables_own_key():
    call("calibrate in/s.toml --seed 7", MODEL + BAYESIAN)
    assert stochtb.load_fit("s_fit.nc").seed == 7
    assert "without chance" in call("calibrate in/s.toml --mode stochastic", status=2).stderr


def test_whos_estimates_join_the_studys_own_targets():
    Path("in/who").mkdir()
    Path("in/who/TB_burden_countries.csv").write_text(WHO)
    who = '[calibrate.who]\nfiles = "who"\ncountry = "ken"\nyears = { from = 2010, to = 2011 }'
    call("calibrate in/s.toml", MODEL + FIT + who)
    table = stochtb.load_fit("s_fit.nc").table
    assert table[["time", "value"]].values.tolist() == [[2011, 200], [2012, 190], [2011, 200.5]]
    error = call("calibrate in/s.toml -o in/who/TB_burden_countries.csv", status=2).stderr
    assert "would overwrite" in error


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ("[calibrate]\nfit = 'self_cure_rate'", 'Give targets = "FILE.csv"'),
        ("[calibrate]\ntargets = 't.csv'", "'calibrate.fit' is missing"),
        (FIT + "walkers = 8", "'walkers' is for method = \"bayesian\""),
        (FIT + "method = 'mcmc'", "'least_squares' or 'bayesian'"),
        (FIT + "who.files = 'w.csv'", "'calibrate.who.country' is missing"),
        (FIT.replace("transmission", "transmision"), "Did you mean 'transmission_rate'"),
        (FIT.replace("t.csv", "u.csv"), "In [calibrate]: There is no target file"),
        (FIT + "[averted]\nbaseline = 'none'", "In [averted]"),
        (BAYESIAN + "[one_way]", "'transmission_rate' is an array"),
        (FIT + "[sample]\nsize = 4\nvary.transmission_rate = [5, 6]", "or by a fit"),
        ("replicates = 0\n" + FIT, "replicates"),
    ],
    ids=lambda text: text[-25:],
)
def test_a_mistake_is_found_before_the_fit(study, message):
    assert message in call("run in/s.toml", MODEL + study, status=2).stderr
    assert not Path("s_fit.nc").exists()


def test_the_manuals_fit_runs():
    section = PAGE[PAGE.index("## Fit first") : PAGE.index("## Ask for analyses")]
    fitting, running = re.findall(r"```toml\n(.*?)```", section, re.DOTALL)
    assert "meets 2 of 2" in call("calibrate in/s.toml -o in/xpert_fit.nc", fitting).stdout
    call("run in/s.toml --mode ode --scenario baseline", running)
    _, fitted = stochtb.load_fit("in/xpert_fit.nc").table["fitted"]
    assert stochtb.load("s.nc")["prevalence"].sel(time=1).item() == pytest.approx(fitted, rel=1e-6)


def test_a_fit_that_is_older_than_an_option_runs_with_its_default_and_no_other():
    """Release 0.1 gave india_xpert no options."""
    model = stochtb.load_model("india_xpert")
    fit = stochtb.calibrate(model, [("incidence", 1, 200)], ["transmission_rate"])
    replace(fit, options={}).save("old.nc")
    flags = ["run", "india_xpert", "--fit", "old.nc", "--mode", "ode", "--scenario", "baseline"]
    invoke(flags)
    assert stochtb.load("india_xpert.nc")["incidence"][0, 1] == pytest.approx(200, rel=1e-4)
    assert "fitted with reading=text" in invoke([*flags, "--option", "reading=fitted"], 2).output
