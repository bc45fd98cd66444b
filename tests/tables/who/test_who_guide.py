import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from folders import ROOT
from who_samples import BURDEN, RESISTANCE, real, write_invented

import stochtb
from stochtb.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PAGE = (ROOT / "docs" / "who.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture(scope="module")
def guide(tmp_path_factory):
    """The variables that the page's Python leaves, run in a folder with WHO's files."""
    folder = tmp_path_factory.mktemp("guide")
    if real(BURDEN):
        for name in (BURDEN, RESISTANCE):
            shutil.copyfile(real(name), folder / f"{name}.csv")
    else:
        write_invented(folder, date="")
    variables = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for block in blocks("python"):
            exec(block, variables)
        yield variables


def test_the_projection_goes_on_from_the_fitted_past(guide):
    fitted = guide["fit"].table.query("output == 'incidence' and time == 2025")["fitted"].item()
    first_year = guide["result"]["incidence"].sel(scenario="standard", time=2026).mean().item()
    assert first_year == pytest.approx(fitted, rel=0.1)


@pytest.mark.skipif(not real(BURDEN), reason="WHO's files are not present")
def test_the_page_gives_the_figures_of_its_fit_and_projection(guide):
    fit, summary = guide["fit"], guide["summary"].sel(time=2035)
    assert f"meets {fit.table['met'].sum()} of {len(fit.table)} targets" in PAGE
    for output, rows in fit.table.groupby("output"):
        cells = [
            f"{'' if row.met else '**'}{row.fitted:.3g}{'' if row.met else '**'} "
            f"({float(f'{row.low:.3g}'):g} to {float(f'{row.high:.3g}'):g})"
            for row in rows.itertuples()
        ]
        assert f"| `{output}` | {' | '.join(cells)} |" in PAGE
    assert f"`tb_mortality_rate` is {fit.parameters['tb_mortality_rate']:.3f}" in PAGE
    for scenario in summary["scenario"].values:
        runs = guide["result"].sel(scenario=scenario, time=2035)
        cells = [
            "{:.0f} ({:.0f} to {:.0f})".format(*np.quantile(runs[name], [0.5, 0.025, 0.975]))
            for name in ("incidence", "mdr_incidence")
        ]
        assert f"| `{scenario}` | {' | '.join(cells)} |" in PAGE


def test_the_study_files_give_the_same_projection_as_the_python(guide):
    for name, text in zip(["philippines.toml", "projection.toml"], blocks("toml"), strict=True):
        Path(name).write_text(text, encoding="utf-8")
    for line in blocks("sh")[0].splitlines():
        outcome = CliRunner().invoke(main, line.split()[1:], catch_exceptions=False)
        assert outcome.exit_code == 0, outcome.output
    xr.testing.assert_equal(stochtb.load("projection.nc")["active"], guide["result"]["active"])


@pytest.mark.parametrize("written", [(12, 12, 12), (12, 12, 20), (12, 0, 30), (0, 0, 0), (0, 0, 3)])
def test_a_fit_reaches_a_target_with_a_rounded_interval(written):
    model = stochtb.Model("constant", start=2024, stop=2025, dt=1 / 4)
    people = model.compartment("people", initial=1)
    model.flow("death", people, None, rate=0.01)
    model.output("incidence", model.parameter("level", 5.0, bounds=(0, 100)))
    columns = ["country", "iso3", "year", "e_inc_100k", "e_inc_100k_lo", "e_inc_100k_hi"]
    burden = pd.DataFrame([("Kenya", "KEN", 2024, *written)], columns=columns)
    fit = stochtb.calibrate(model, stochtb.who_targets(burden, "Kenya"), "level")
    assert fit.parameters["level"] == pytest.approx(written[0], abs=0.005)
    assert fit.table["met"].all()
