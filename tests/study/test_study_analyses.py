import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from commands import invoke
from scipy import stats

import stochtb
from stochtb.cli import main
from stochtb.study.analyses import ANALYSES
from stochtb.tables.write import tidy

SCENARIOS = ["standard", "tb_rif_high"]
SETTINGS = {"scenarios": SCENARIOS, "replicates": 4, "seed": 1, "stop": 2012}
STUDY = f'model = "india_inh_rif"\nscenarios = {SCENARIOS}\nreplicates = 4\nseed = 1\nstop = 2012\n'
TABLES = """
[sample]
size = 12
history = "base"
keep = { prevalence = [155, inf] }
[sample.vary]
self_cure_rate = true
no_access_fraction = [0.1, 0.2]
tb_mortality_rate = { distribution = "gamma", a = 40, scale = "1/250" }
cure_inh_standard = true
cure_inh_standard_retreated = "cure_inh_standard"
[summary]
outputs = "active"
[compare]
outputs = "incidence"
[averted]
stop = 2011
[extinction]
compartments = "active"
select = { strain = "mdr" }
[[exceedance]]
output = "incidence"
threshold = 170
[[exceedance]]
output = "incidence"
threshold = 150
below = true
[visibility]
scenario = "tb_rif_high"
populations = 1e5
replicates = 40
[one_way]
vary = "self_cure_rate"
[prcc]
output = "prevalence"
[sobol]
size = 4
vary = { self_cure_rate = [0.1, 0.12] }
[variance_split]
outputs = "incidence"
[step_check]
"""
DISTRICTS = "urban_share,success\n0.1,0.9\n0.2,0.88\n0.8,0.8\n0.9,0.79\n"


def call(line, status=0):
    return invoke(line.split(), status)


pytestmark = pytest.mark.filterwarnings("default:Kept .* draws")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    """The folder of a study with every table, and what running it printed."""
    folder = tmp_path_factory.mktemp("study")
    (folder / "all.toml").write_text(STUDY + TABLES)
    arguments = ["run", str(folder / "all.toml"), "-o", str(folder / "all.nc")]
    outcome = CliRunner().invoke(main, arguments, catch_exceptions=False, env={"COLUMNS": "100"})
    assert outcome.exit_code == 0, outcome.output
    return folder, outcome


@pytest.fixture
def saved(done):
    Path("all.nc").write_bytes((done[0] / "all.nc").read_bytes())
    return stochtb.load("all.nc")


@pytest.fixture(scope="module")
def model():
    return stochtb.load_model("india_inh_rif")


def assert_holds(path, expected):
    table = tidy(expected)
    pd.testing.assert_frame_equal(pd.read_csv(path), table, check_dtype=False, rtol=1e-12)


def test_a_sample_is_the_python_call_and_accounts_for_every_draw(done, saved, model):
    vary = {
        "self_cure_rate": (0.08, 0.25),
        "no_access_fraction": (0.1, 0.2),
        "tb_mortality_rate": stats.gamma(40, scale=0.004),
        "cure_inh_standard": (0.65, 0.88),
        "cure_inh_standard_retreated": "cure_inh_standard",
    }
    draws = stochtb.sample(model, 12, vary, seed=1)
    everything = stochtb.propagate(model, draws, history="base", **SETTINGS)
    passes = (everything["prevalence"].sel(time=2012).mean("replicate") >= 155).all("scenario")
    kept = int(passes.sum())
    assert 6 <= kept < 12
    xr.testing.assert_equal(saved, everything.isel(draw=passes.values))
    assert f"12 draws, {kept} were kept, {12 - kept} were rejected and 0 failed" in done[1].stdout
    table = pd.read_csv(done[0] / "all.sample.csv")
    assert table["kept"].tolist() == passes.values.tolist() == table["why_dropped"].isna().tolist()
    assert table["tb_mortality_rate"].values == pytest.approx(draws["tb_mortality_rate"].values)


def test_a_warning_is_one_plain_line(done):
    assert re.fullmatch(r"Warning: Kept \d+ of 12 draws\.[^\n]*\n", done[1].stderr)


def test_each_table_writes_what_its_function_returns(done, saved, model):
    varied = ["tb_mortality_rate", "self_cure_rate", "no_access_fraction", "cure_inh_standard"]
    differences = stochtb.compare(saved[["incidence"]]).isel(scenario=[1])
    expected = {
        "summary": stochtb.summarize(saved, outputs="active"),
        "compare": stochtb.summarize(differences),
        "averted": stochtb.averted(saved, stop=2011),
        "extinction": stochtb.extinction(saved, "active", select={"strain": "mdr"}),
        "exceedance_1": stochtb.exceedance(saved, "incidence", 170),
        "exceedance_2": stochtb.exceedance(saved, "incidence", 150, below=True),
        "visibility": stochtb.visibility(
            model, "tb_rif_high", populations=100_000, **SETTINGS | {"replicates": 40}
        ),
        "one_way": stochtb.one_way(model, vary="self_cure_rate", **SETTINGS),
        "sobol": stochtb.sobol(model, size=4, vary={"self_cure_rate": (0.1, 0.12)}, **SETTINGS),
        "variance_split": stochtb.variance_split(saved, "incidence"),
        "step_check": stochtb.step_check(model, **SETTINGS),
    }
    for label, answer in expected.items():
        assert_holds(done[0] / f"all.{label}.csv", answer)
    prcc = stochtb.prcc({name: saved[name] for name in varied}, saved["prevalence"])
    written = pd.read_csv(done[0] / "all.prcc.csv").set_index(["parameter", "scenario", "time"])
    assert len(written) == prcc.size
    assert written["prcc"][prcc.to_series().index].values == pytest.approx(prcc.values.ravel())


@pytest.mark.parametrize(
    ("label", "keys"),
    [
        ("averted", "stop=2011"),
        ("extinction", "compartments=active select.strain=mdr"),
        ("prcc", "output=prevalence"),
        ("sobol", "size=4 vary.self_cure_rate=[0.1,0.12]"),
        ("visibility", "scenario=tb_rif_high populations=1e5 replicates=40"),
    ],
)
def test_analyse_gives_the_studys_answer_from_the_saved_result(done, saved, label, keys):
    call(f"analyse {label} all.nc -o again.csv --with " + keys.replace(" ", " --with "))
    assert Path("again.csv").read_bytes() == (done[0] / f"all.{label}.csv").read_bytes()


def test_analyse_lays_its_keys_over_the_studys_table(saved):
    Path("all.toml").write_text(STUDY + TABLES)
    call("analyse exceedance_2 all.toml --with threshold=160 -o a.csv")
    assert_holds("a.csv", stochtb.exceedance(saved, "incidence", 160, below=True))
    assert "exceedance_1, exceedance_2" in call("analyse exceedance all.toml", 2).stderr


def test_analyse_runs_a_model_and_prints_percent_reductions(model):
    printed = call(
        "analyse compare india_inh_rif --mode ode --with baseline=tb_only_high "
        "--with percent_reduction=true --with outputs=mdr_share_total --with outputs=incidence"
    ).stdout
    # The shares of the authors' program are 5.442% and 3.768%.
    assert re.search(r"MDR-TB.*?TB \+ RIF test, high coverage +30\.8%", printed, re.DOTALL)
    assert "TB incidence in 2019: reduction" in printed
    assert list(Path().iterdir()) == []


def test_a_users_own_model_is_analysed_from_its_saved_result():
    model = stochtb.Model("decay", start=0, stop=1)
    ill = model.compartment("ill", initial=1, strata=model.stratum("age", ["young", "old"]))
    model.flow("cure", ill, None, rate=model.parameter("rate", 1, range=(0.5, 2)))
    stochtb.save(stochtb.simulate(model, mode="ode", initial={"ill": {"old": 100}}), "decay.nc")
    call("analyse one_way decay.nc -o ends.csv")
    ends = pd.read_csv("ends.csv").query("time == 1 and age == 'old'")
    assert ends["ill"].values == pytest.approx(100 * np.exp([-0.5, -1, -2]), rel=1e-6)


def test_summary_prints_one_time_and_writes_them_all(saved):
    printed = call("summary all.nc --time 2011 --output incidence --quantile 0.1").stdout
    runs = saved["incidence"].sel(scenario="standard", time=2011).values
    error = runs.mean(axis=1).std(ddof=1) / np.sqrt(len(runs))
    expected = [runs.mean(), runs.std(ddof=1), error, np.quantile(runs, 0.1), runs.size]
    shown = re.search(r"\n  Standard diagnosis +(.*)", printed)[1].split()
    assert list(map(float, shown)) == pytest.approx(expected, rel=1e-3)
    call("summary all.nc -o all.csv")
    table = pd.read_csv("all.csv")
    assert set(table["variable"]) == set(saved)
    assert set(table["time"]) == {2010, 2011, 2012}


def test_districts_supply_scenarios_from_a_table_beside_the_study():
    Path("sub").mkdir()
    Path("sub/d.csv").write_text(DISTRICTS)
    Path("sub/s.toml").write_text(
        'model = "india_urban_rural"\nmode = "ode"\nscenarios = ["rural"]\n'
        '[districts]\ntable = "d.csv"\nclusters = 2'
    )
    call("run sub/s.toml")
    scenarios = stochtb.district_scenarios(stochtb.cluster_districts("sub/d.csv", clusters=2))
    model = stochtb.load_model("india_urban_rural")
    expected = stochtb.simulate(model, mode="ode", scenarios=scenarios | {"rural": {}})
    xr.testing.assert_identical(stochtb.load("s.nc"), expected)
    call("analyse districts sub/d.csv --with clusters=2 -o again.csv")
    assert Path("again.csv").read_bytes() == Path("s.districts.csv").read_bytes()
    assert "overwrite the table" in call("run sub/s.toml -o sub/d.csv", 2).stderr
    assert "overwrite the table" in call("analyse districts sub/d.csv -o sub/d.csv", 2).stderr
    assert Path("sub/d.csv").read_text() == DISTRICTS


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("[averetd]", "Did you mean 'averted'"),
        ("averted = 1", "must be one table"),
        ("[[sample]]\nsize = 2", "must be one table"),
        ("[averted]\nbasline = 'x'", "in [averted]: Unknown key 'basline'"),
        ("[averted]\nbaseline = 'standerd'", "In [averted]: Unknown baseline scenario"),
        ("[averted]\nstop = 2011.5", "not a saved time"),
        ("[averted]\noutputs = 'incidence'", "not a count"),
        ("record = 'incidence'\n[averted]", "Unknown output 'new_cases'"),
        ("[extinction]\nselect.strain = 'mrd'", "Did you mean 'mdr'"),
        ("[[exceedance]]\noutput = 'incidence'", "[exceedance_1]: The key 'threshold' is missing"),
        ("[visibility]\nscenario = 'tb_rif_hi'", "Did you mean 'tb_rif_high'"),
        ("[visibility]\nscenario = 'tb_rif_high'\nreplicates = 0", "replicates"),
        ("[one_way]\nvary = 'self_cure'", "Did you mean 'self_cure_rate'"),
        ("[sobol]\nsize = 1000", "power of 2"),
        ("[prcc]\noutput = 'incidence'", "needs draws"),
        ("[sample]\nsize = 9\n[prcc]\noutput = 'incidence'\nparameters = 'x'", "Unknown drawn"),
        ("[variance_split]", "at least two draws"),
        ("[step_check]\noutputs = 'incidense'", "Did you mean 'incidence'"),
        ("[sample]\nsize = 9\nkeep.incidense = [0, 1]", "Did you mean 'incidence'"),
        ("[sample]\nsize = 9\nkeep.incidence = [2, 1]", "2 is above 1"),
        ("[sample]\nsize = 9\n[parameters]\nself_cure_rate = 0.1", "drawn, and also set"),
        ("[sample]\nsize = 9\nvary.x = {distribution = 'gama'}", "Did you mean 'gamma'"),
        ("[sample]\nsize = 9\nvary.x = {distribution = 'describe'}", "Unknown distribution"),
        ("[sample]\nsize = 9\nvary.x = {distribution = 'gamma'}", "needs a"),
        ("[sample]\nsize = 9\nvary.x = {distribution = 'norm', sd = 1}", "Unknown argument"),
        ("[sample]\nsize = 9\nvary.x = {distribution = 'gamma', a = -1}", "not valid for gamma"),
        ("[districts]\ntable = 'd.csv'", "for the model india_urban_rural"),
    ],
)
def test_a_bad_table_is_refused_before_the_run(monkeypatch, table, message):
    monkeypatch.setattr("stochtb.study.job.Job.result", property(lambda _: pytest.fail("It ran.")))
    Path("bad.toml").write_text(STUDY + table)
    assert message in call("run bad.toml", 2).stderr
    assert list(Path().iterdir()) == [Path("bad.toml")]


def test_an_analysis_that_fails_late_costs_neither_the_result_nor_the_others():
    Path("s.toml").write_text(STUDY + TABLES[: TABLES.index("[summary]")] + "[prcc]\n")
    with Path("s.toml").open("a") as file:
        file.write("output = 'incidence'\n[averted]")
    outcome = call("run s.toml --sample size=3 --sample keep={}", 2)
    assert "In [prcc]: 4 parameters need at least 6 draws" in outcome.stderr
    assert stochtb.load("s.nc").sizes["draw"] == 3
    assert Path("s.averted.csv").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("summary all.nc -o ./all.nc", "overwrite the result"),
        ("analyse averted all.nc -o all.nc", "overwrite the result"),
        ("summary all.nc -o other.nc", "A table is CSV"),
        ("summary all.nc --time 1999", "not a saved time"),
        ("summary absent.nc", "no result file"),
        ("analyse avert all.nc", "Did you mean 'averted'"),
        ("analyse averted all.nc --with baseline", "--with takes NAME=VALUE"),
        ("analyse averted all.nc --mode ode", "has its own settings"),
        ("analyse averted all.nc --time 2011", "Leave out --time"),
    ],
)
def test_a_mistake_leaves_the_result_alone(saved, line, message):
    assert message in call(line, 2).stderr
    assert list(Path().iterdir()) == [Path("all.nc")]
    xr.testing.assert_identical(stochtb.load("all.nc"), saved)


def test_names_are_never_markup_or_commands_to_the_terminal():
    Path("s.toml").write_text(
        'model = "india_inh_rif"\nmode = "ode"\nstop = 2011\n'
        '[scenarios]\n"[/bold]\\u001b[2J\\u009b" = {}\n"[red]:smile:" = {}\n[averted]'
    )
    printed = call("run s.toml").stdout
    assert "Averted against “[/bold] [2J ”" in printed
    assert re.search(r"\n +\[red\]:smile: +0 ", printed)


def test_the_help_lists_every_analysis():
    printed = call("analyse --help").stdout
    assert [name for name in ANALYSES if f"\n  {name} " not in printed] == []
