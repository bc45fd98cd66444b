import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from folders import ROOT
from matplotlib import pyplot
from who_samples import BURDEN, REAL, real

import stochtb
from stochtb.cli import main
from stochtb.tables.costs import read_costs

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PAGE = (ROOT / "docs/how-to/who.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture(scope="module")
def guide(tmp_path_factory, who):
    """The variables that the page's Python leaves, run beside a folder of WHO's files."""
    folder = tmp_path_factory.mktemp("guide")
    shutil.copytree(REAL if real(BURDEN) else who, folder / "who", copy_function=shutil.copyfile)
    variables = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        pyplot.switch_backend("Agg")
        for block in blocks("python"):
            exec(block, variables)
        pyplot.close("all")
        yield variables


@pytest.mark.slow
def test_the_projection_goes_on_from_the_fitted_past(guide):
    table = guide["model"].fit.table
    fitted = table.query("output == 'incidence' and time == 2025")["fitted"].item()
    first_year = guide["district"]["incidence"].sel(scenario="status_quo", time=2026).mean().item()
    assert first_year == pytest.approx(fitted, rel=0.1)
    assert guide["local"].fit.table.tail(3)["met"].all()


@pytest.mark.slow
@pytest.mark.skipif(not real(BURDEN), reason="WHO's files are not present")
def test_the_page_gives_the_figures_of_its_fit_and_projection(guide):
    fit, averted = guide["model"].fit, guide["averted"].to_dataframe()
    assert f"meets {fit.table['met'].sum()} of its {len(fit.table)} targets" in PAGE
    assert len(fit.problems) == 1 and "mdr_incidence" in fit.problems[0]
    for name in ("screening", "contact_treatment", "nutrition", "vaccine", "combined"):
        shares = averted.loc[name, ["percent_reduction", "percent_run_low", "percent_run_high"]]
        price = guide["value"]["cost_per_daly"].sel(scenario=name).item()
        assert (
            "| `{}` | {:.0f}% ({:.0f} to {:.0f}) | {:,.0f} |".format(
                name, *shares, round(price, -1)
            )
            in PAGE
        )


@pytest.mark.slow
def test_the_commands_give_the_same_projection_as_the_python(guide):
    for line in "".join(blocks("sh")).replace(" --download", "").splitlines():
        outcome = CliRunner().invoke(main, line.split()[1:], catch_exceptions=False)
        assert outcome.exit_code == 0, outcome.output
    xr.testing.assert_equal(stochtb.load("kenya.nc")["cost"], guide["result"]["cost"])
    assert all(Path(name).exists() for name in re.findall(r"`(kenya\.[\w.]+)`", PAGE))


def test_the_table_of_costs_is_read(tmp_path):
    (tmp_path / "costs.csv").write_text(blocks("text")[0], encoding="utf-8")
    found = {name: (x.value, x.range) for name, x in read_costs(tmp_path / "costs.csv").items()}
    assert found == {"cost_xray": (3.5, (2, 6)), "cost_first_line": (210, (118, 328))}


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
