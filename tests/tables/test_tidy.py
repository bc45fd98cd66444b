import xarray as xr

import stochtb
from stochtb.tables.write import tidy


def test_a_summary_has_a_row_for_each_label_and_a_column_for_each_statistic(epidemic):
    result = stochtb.simulate(epidemic, replicates=4, seed=1, record=["cases", "infectious"])
    table = tidy(stochtb.summarize(result, quantiles=0.5))
    assert " ".join(table) == "variable scenario time strain mean sd mcse 50% count units"
    assert len(table) == 3 * 5 * (1 + 2)
    for row in table.itertuples():
        labels = {"scenario": row.scenario, "time": row.time}
        labels |= {"strain": row.strain} if row.variable == "infectious" else {}
        assert row.mean == result[row.variable].sel(labels).mean()
    assert table.query("variable == 'cases'")["strain"].isna().all()


def test_variables_with_the_same_dimensions_are_columns():
    data = xr.Dataset(
        {"a": (("draw", "time"), [[1, 2], [3, 4]]), "b": (("time", "draw"), [[5, 7], [6, 8]])},
        {"time": [2000, 2001], "beta": ("draw", [0.1, 0.2])},
    )
    assert tidy(data).to_dict("list") == {
        "draw": [0, 0, 1, 1],
        "time": [2000, 2001, 2000, 2001],
        "beta": [0.1, 0.1, 0.2, 0.2],
        "a": [1, 2, 3, 4],
        "b": [5, 6, 7, 8],
    }


def test_a_lone_number_is_one_row():
    assert tidy(xr.DataArray(2.5)).to_dict("list") == {"value": [2.5]}


def test_a_stratum_named_like_a_column_keeps_its_labels():
    table = tidy(xr.Dataset({"a": ("value", [1, 2]), "b": 3}, {"value": ["low", "high"]}))
    assert table["value"].tolist() == [1, 2, 3]
    assert table["value_"].tolist()[:2] == ["low", "high"]
