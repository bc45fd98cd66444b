"""The command that draws the papers' figures."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import stochtb
from papers import figures, panels, runs, singh


@pytest.mark.slow
def test_a_band_holds_95_percent_of_paired_runs_in_a_district_of_100_000():
    ax = Figure(layout="constrained").subplots()
    panels.effects("Deaths", "Percent", "india_urban_rural.toml", singh.DEATHS.rows)(ax)
    model = stochtb.load_model("india_urban_rural")
    settings = {"population": 100_000, "replicates": 1000, "seed": 2, "record": ["tb_deaths"]}
    result = stochtb.simulate(model, scenarios=["national", "rural", "urban"], **settings)
    national, *others = result["tb_deaths"].values[..., -6:].sum(axis=-1)
    for bar, deaths in zip(ax.patches, others, strict=True):
        change = 100 * (deaths / national - 1) - bar.get_x()
        # Two samples of 1,000 differ in this share by a standard error of 0.01.
        assert np.mean((change >= 0) & (change <= bar.get_width())) == pytest.approx(0.95, abs=0.03)


def test_an_unknown_name_is_refused_with_the_known_ones(tmp_path):
    with pytest.raises(SystemExit, match=r"'xpert'.*india_xpert_falls"):
        figures.main(["xpert"], tmp_path)


@pytest.mark.slow
def test_every_figure_is_drawn(tmp_path, monkeypatch):
    monkeypatch.setattr(runs, "REPLICATES", 32)
    monkeypatch.setattr(runs, "REPLICATES_OF_A_DRAW", 2)
    try:
        figures.main([], tmp_path)
    finally:
        runs.district.cache_clear()
    assert {path.stem for path in tmp_path.iterdir()} == set(figures.drawings())
    for path in tmp_path.iterdir():
        red, _, blue, _ = np.moveaxis(imread(path), -1, 0)
        assert np.mean(abs(red - blue) > 0.02) > 0.01, f"{path.name} has no coloured band"
