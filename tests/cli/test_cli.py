import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from commands import invoke

import stochtb
from stochtb.report.terminal.result import print_result

QUICK = "run india_inh_rif --replicates 8 --stop 2011"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")


def call(line, status=0):
    outcome = invoke(line.split(), status)
    return outcome.stderr if status else outcome.stdout


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "stochtb", "run", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = set(re.findall(r"\| +(\w+)$", done.stderr, re.MULTILINE))
    assert "Usage: stochtb run" in done.stdout
    assert "click" in imported
    assert not imported & {"numpy", "numba", "xarray", "pandas", "pydantic", "rich", "netCDF4"}


def test_version_is_the_packages():
    assert call("--version") == f"stochtb {stochtb.__version__}\n"


def test_models_lists_every_built_in_model():
    assert set(stochtb.list_models()) <= set(call("models").split())


@pytest.mark.parametrize("name", stochtb.list_models())
def test_describe_names_every_part_of_a_model_in_full(name):
    model = stochtb.load_model(name)
    parts = {*model.compartments, *model.flows, *model.parameters, *model.scenarios, *model.outputs}
    assert parts <= set(call(f"describe {name}").split())


def test_describe_shows_the_values_of_the_option_chosen():
    printed = call("describe india_inh_rif --option reading=supplement")
    assert re.search(r"standard_attempt_ratio +0\.75", printed)


def test_run_saves_under_the_models_name_and_prints_every_headline():
    printed = call(QUICK)
    result = stochtb.load("india_inh_rif.nc")
    assert f"seed {result.attrs['seed']}" in printed
    model = stochtb.load_model("india_inh_rif")
    for name in model.headline:
        share = model.outputs[name].unit == "1"  # These are of an instant, and the rates of a year.
        when = "at the end of 2010" if share else "in 2010"
        block = printed.split(f"\n\n{model.outputs[name].meaning} {when}")[1]
        for scenario in result.scenario.values:
            label, number = re.escape(model.scenarios[scenario].label), r"([\d.]+)" + "%" * share
            shown = re.search(rf" {label} +{number} +{number} to {number}", block).groups()
            runs = result[name].sel(scenario=scenario, time=2011).values * (100 if share else 1)
            expected = [runs.mean(), *np.percentile(runs, [2.5, 97.5])]
            assert list(shown) == [f"{x:.{3 if share else 4}g}" for x in expected]


def test_every_flag_overrides_the_file():
    Path("trial.toml").write_text(
        'model = "india_inh_rif"\nmode = "ode"\nseed = 1\nscenarios = ["standard"]\n'
        "[parameters]\nself_cure_rate = 0.12\nno_access_fraction = 0.1\n"
    )
    call(
        "run trial.toml --mode stochastic --step-rule exponential --scenario tb_rif_low "
        "--scenario tb_rif_high --replicates 3 --seed 0 --population 5e4 --start 2011 --stop 2012 "
        "--dt 1/24 --save-every 0.5 --record active --record incidence --threads 1 --no-progress "
        "--set no_access_fraction=[0.2,0.25] --option reading=supplement"
    )
    expected = stochtb.simulate(
        stochtb.load_model("india_inh_rif", reading="supplement"),
        step_rule="exponential",
        scenarios=["tb_rif_low", "tb_rif_high"],
        parameters={"self_cure_rate": 0.12, "no_access_fraction": [0.2, 0.25]},
        replicates=3,
        seed=0,
        population=50_000,
        start=2011,
        stop=2012,
        dt=1 / 24,
        save_every=0.5,
        record=["active", "incidence"],
    )
    xr.testing.assert_identical(stochtb.load("trial.nc"), expected)


def test_a_run_without_chance_prints_values_and_no_interval():
    printed = call("run india_inh_rif --mode ode --scenario standard --record incidence_new")
    assert re.search(r"Standard diagnosis +144\.8\b", printed)
    assert "95%" not in printed


def test_the_summary_keeps_labels_as_typed_and_counts_undefined_runs(capsys):
    runs = np.full((2, 103, 1, 1), np.nan)
    runs[0, :101, 0, 0] = np.arange(101)
    result = xr.Dataset(
        {"share": (("scenario", "replicate", "time", "strain"), runs, {"units": "[%]"})},
        coords={"scenario": ["[/bold] :smile:", "\x1b[2J"], "time": [2020.0], "strain": ["mdr"]},
        attrs=stochtb.simulate(stochtb.load_model("india_inh_rif"), stop=2011, seed=1).attrs,
    )
    print_result(result)
    printed = " ".join(capsys.readouterr().out.split())
    assert "share at the end of 2019 ([%])" in printed
    assert "[/bold] :smile: mdr 50 2.5 to 97.5 (undefined in 2 runs) [2J mdr undefined" in printed


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run india_inh_riff", "Did you mean 'india_inh_rif'"),
        ("describe india_inh_riff", "Did you mean 'india_inh_rif'"),
        ("run absent.toml", "no study file 'absent.toml'"),
        (f"{QUICK} --scenario standerd", "Did you mean 'standard'"),
        (f"{QUICK} --mode stochastik", "Did you mean 'stochastic'"),
        (f"{QUICK} --option readng=supplement", "'reading'"),
        (f"{QUICK} --option name=x", "'name'"),
        (f"{QUICK} --option reading=[1]", "reading"),
        (f"{QUICK} --set self_cure_rat=1", "Did you mean 'self_cure_rate'"),
        (f"{QUICK} --set no_access_fraction=2", "'no_access_fraction'"),
        (f"{QUICK} --set no_access_fraction", "--set takes NAME=VALUE"),
        (f"{QUICK} --set no_access_fraction=[0.1,", "--set takes NAME=VALUE"),
        (f"{QUICK} --dt fast", "On the command line, at 'dt'"),
        (f"{QUICK} --dt 1", "dt="),
        (f"{QUICK} --replicates 1e12", "GB of disk"),
    ],
)
def test_a_mistake_gives_a_message_status_2_and_no_file(line, message):
    assert message in call(line, status=2)
    assert list(Path().iterdir()) == []


def test_a_bad_destination_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr("stochtb.study.job.simulate", lambda *a, **k: pytest.fail("It ran."))
    Path("trial.toml").write_text('model = "india_inh_rif"')
    assert "no folder" in call("run trial.toml -o absent/result.nc", status=2)
    assert "overwrite the study" in call("run trial.toml -o ./trial.toml", status=2)


def test_ctrl_c_exits_with_130_and_keeps_the_earlier_result(monkeypatch):
    def interrupt(*args, **keywords):
        raise KeyboardInterrupt

    call(QUICK)
    earlier = Path("india_inh_rif.nc").read_bytes()
    monkeypatch.setattr("stochtb.study.job.simulate", interrupt)
    assert call(QUICK, status=130).strip() == "Interrupted."
    assert Path("india_inh_rif.nc").read_bytes() == earlier
