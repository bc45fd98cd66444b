import warnings

import pandas as pd
import pytest
from commands import invoke
from folders import ROOT

import stochtb
from stochtb.study.read import read_study

CONFIGS = ROOT / "configs"
PRCC = ROOT / "tests" / "reference" / "preventive_treatment" / "prcc.csv"


# Any other warning is an error. This one accounts for the draws that a study's `keep` rejects.
pytestmark = pytest.mark.filterwarnings("ignore:Kept .* draws. [0-9,]+ did not pass `keep`")


def call(*arguments):
    invoke(arguments)


@pytest.mark.parametrize("path", sorted(CONFIGS.rglob("*.toml")), ids=lambda path: path.stem)
def test_every_config_runs_at_a_small_size(path, tmp_path):
    study = read_study(path)
    small = ["--replicates", 2, *(["--sample", "size=20"] if "sample" in study.analyses else [])]
    if study.model == "preventive_treatment":
        small += ["--stop", 2021]
    with warnings.catch_warnings():
        if path.stem == "india_urban_rural_refit":  # whose page lists them
            warnings.filterwarnings("ignore", "The fit has problems")
        call("run", path, "-o", tmp_path / "r.nc", *small)
    assert stochtb.load(tmp_path / "r.nc").attrs["model"] == study.model
    for label in study.analyses:
        assert pd.read_csv(tmp_path / f"r.{label}.csv").select_dtypes(float).notna().any(axis=None)


def test_the_attribute_study_puts_efficacy_first_as_the_reference_does(tmp_path):
    study = CONFIGS / "preventive_treatment_attributes.toml"
    tabled = pd.read_csv(PRCC.with_name("fitted_parameters.csv"), index_col=0).loc["south_africa"]
    sets = [f"--set={name}={value}" for name, value in tabled.itertuples(index=False)]
    call("analyse", "prcc", study, *sets, "-o", tmp_path / "prcc.csv")
    found = pd.read_csv(tmp_path / "prcc.csv").set_index("parameter")["prcc"]
    reference = pd.read_csv(PRCC, index_col=[0, 1]).loc["south_africa", 1].drop("samples")
    assert found.to_dict() == pytest.approx(reference.to_dict(), abs=0.15)
    assert found.abs().nlargest(2).index.tolist() == ["efficacy", "completion"]


def test_the_rollout_study_gives_the_reference_reductions_in_year_five(tmp_path):
    call("analyse", "compare", CONFIGS / "india_xpert_rollout.toml", "-o", tmp_path / "c.csv")
    found = pd.read_csv(tmp_path / "c.csv").query("variable == 'incidence' and time == 5")
    assert found["mean"].tolist() == pytest.approx([0.11, 2.73, 5.45, 7.62, 19.91, 8.41], abs=0.005)
