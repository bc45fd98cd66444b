"""Each tutorial runs from top to bottom, and gives the figures that it quotes.

Those are rounded, and the margins let them hold for any random stream.
"""

import re
import shutil
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from folders import ROOT
from nbclient import NotebookClient
from pages import FENCE, command
from who_samples import BURDEN, REAL, real

import stochtb
from docs.images.draw import IMAGES, LARGEST, follow, pictures
from docs.tutorials.make_notebook import NOTEBOOK, notebook

TUTORIALS = {
    path.stem: path.read_text(encoding="utf-8") for path in ROOT.glob("docs/tutorials/*.md")
}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def quoted(tutorial, words):
    """The figures in the one place where a tutorial has these words, with # for each figure."""
    pattern = re.escape(words).replace(r"\#", r"(\d+(?:[,.]\d+)*)")
    (match,) = re.finditer(pattern, " ".join(TUTORIALS[tutorial].split()))
    return [float(figure.replace(",", "")) for figure in match.groups()]


def written(tutorial):
    """Whether the pictures, pages and results that a tutorial names were written."""
    named = re.findall(r"`([\w./]+\.(?:nc|csv|html|toml))`", TUTORIALS[tutorial])
    return all(Path(name).stat().st_size for name in [*named, *pictures(tutorial)])


def test_the_paper_is_reproduced_and_a_district_may_not_notice():
    ran = follow("paper")
    assert written("paper")
    published = (ROOT / "docs/models/published.md").read_text(encoding="utf-8")
    tests = {"TB only": "tb_only", "TB and RIF": "tb_rif", "TB, RIF and INH": "tb_rif_inh"}
    rows = re.findall(r"^\| (MDR|INH)\S* \| (.*) \| (.*)% \| (.*)% \|$", TUTORIALS["paper"], re.M)
    assert len(rows) == 5
    for strain, test, theirs, ours in rows:
        share = ran.shares[f"{strain.lower()}_share_total"].sel(scenario=f"{tests[test]}_high")
        assert f"{share.item():.2f}" == ours
        assert f"| {strain} share, `{tests[test]}`, % | {theirs} | {ours}, independent" in published

    averted, total, percent = quoted("paper", "about # of # cases, or #%")
    cases = stochtb.averted(ran.district).sel(output="new_cases", scenario="tb_rif_high")
    assert cases["averted"].item() == pytest.approx(averted, abs=80)
    assert cases["baseline_total"].item() == pytest.approx(total, abs=100)
    assert cases["percent_reduction"].item() == pytest.approx(percent, abs=1)

    seen = pd.read_csv("district.visibility.csv", index_col="population")["chance_visible"]
    assert len(seen) == 3
    for people, probability in seen.items():
        (percent,) = quoted("paper", f"| {people:,} | about #% |")
        assert 100 * probability == pytest.approx(percent, abs=12)


def test_the_notebook_is_the_page():
    stored = NOTEBOOK.read_text(encoding="utf-8")
    assert stored == notebook(), "Run python docs/tutorials/make_notebook.py"
    nbformat.validate(nbformat.reads(stored, as_version=4))


@pytest.mark.slow
def test_the_notebook_runs_from_its_own_folder_and_shows_the_pictures(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "configs", "configs")
    folder = tmp_path / NOTEBOOK.parent.relative_to(ROOT)
    folder.mkdir(parents=True)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    book = nbformat.read(NOTEBOOK, as_version=4)
    NotebookClient(book, timeout=600, resources={"metadata": {"path": folder}}).execute()
    assert written("paper")  # A shell command that fails does not stop a notebook.
    shown = [out.get("data", {}) for cell in book.cells for out in cell.get("outputs", [])]
    assert sum("image/png" in data for data in shown) == len(pictures("paper"))


@pytest.mark.slow
@pytest.mark.skipif(not real(BURDEN), reason="WHO's files are not present")
def test_a_country_is_fitted_and_a_plan_is_costed():
    ran = follow("country", REAL)
    assert written("country")
    fit = ran.model.fit
    assert quoted("country", "meets # of its # targets") == [fit.table["met"].sum(), len(fit.table)]
    (problem,) = fit.problems
    (above,) = quoted("country", "resistant TB about #% above")
    assert "mdr_incidence" in problem or "resistant" in problem
    assert float(re.search(r"([\d.]+)% above", problem)[1]) == pytest.approx(above, abs=1)
    assert quoted("country", "come from # draws") == [ran.result.sizes["draw"]]

    plan = stochtb.load("plan.nc")
    cases, deaths, price = quoted("country", "about #% of cases and #% of deaths, at about US$#")
    screening = quoted("country", "screening averts about #% of cases at about US$#")
    food = quoted("country", "households averts about #% at about US$#")
    for result, scenario, output, percent, dollars in [
        (ran.result, "screening", "new_cases", *screening),
        (ran.result, "nutrition", "new_cases", *food),
        (plan, "plan", "new_cases", cases, price),
        (plan, "plan", "tb_deaths", deaths, price),
    ]:
        averted = stochtb.averted(result).sel(scenario=scenario, output=output)
        value = stochtb.cost_effectiveness(result).sel(scenario=scenario)
        assert averted["percent_reduction"].item() == pytest.approx(percent, rel=0.08, abs=0.5)
        assert value["cost_per_daly"].item() == pytest.approx(dollars, rel=0.2)
    assert stochtb.milestones(plan)["probability_met"].sel(year=2030).max() < 0.05

    # The forecast's tutorial sends its reader here for a model.
    counts = "configs/quarters_synthetic.csv"
    command(f"stochtb forecast {counts} --model kenya.model.json --population 900000")


def test_the_last_quarter_is_unusual_and_is_left_out_of_the_forecast():
    ran = follow("forecast")
    assert written("forecast")
    ending = dict(FENCE.findall(TUTORIALS["forecast"]))["text"]
    assert Path(ran.counts).read_text(encoding="utf-8").endswith(ending)

    whole = stochtb.forecast(ran.model, ran.counts, population=900_000, seed=1)
    last = whole.isel(past=-1)
    expected = quoted("forecast", "about # to # notifications, so # is unusually low")
    assert [last[x].item() for x in ("low", "high", "reported")] == pytest.approx(expected, abs=5)
    assert last["p_value"] < 0.05

    middle, low, high = quoted(
        "forecast",
        "about # notifications in the four quarters from October 2024, with a 95% interval of "
        "about # to #",
    )
    year, dragged = (
        outlook["forecast"].sum("time").quantile([0.025, 0.5, 0.975]).values
        for outlook in (ran.outlook, whole)
    )
    assert ran.outlook["time"].values.tolist() == [2025, 2025.25, 2025.5, 2025.75]
    assert year == pytest.approx([low, middle, high], abs=25)
    assert dragged[1] < year[1] and dragged[2] - dragged[0] > year[2] - year[0]


def test_the_pictures_kept_are_the_tutorials_and_are_small():
    kept = {path.name: path.stat().st_size for path in IMAGES.glob("*.png")}
    assert set(kept) == {name for tutorial in TUTORIALS for name in pictures(tutorial)}
    assert max(kept.values()) < LARGEST
