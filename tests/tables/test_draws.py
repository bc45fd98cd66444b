"""Every function that takes draws reads every form of table alike."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import stochtb

SETTINGS = {"seed": 1, "replicates": 2, "scenarios": ["baseline"]}


@pytest.fixture
def rows(epidemic):
    return stochtb.sample(epidemic, 10, {"beta": (1, 3)}, seed=1).isel(draw=slice(5, 9))


@pytest.fixture(params=["index", "column", "file", "dictionary", "spelling", "text"])
def table(request, rows, tmp_path):
    frame = rows.to_dataframe()
    frame.to_csv(tmp_path / "rows.csv")
    return {
        "index": frame,
        "column": frame.reset_index(),
        "file": tmp_path / "rows.csv",
        "dictionary": dict(rows),
        "spelling": frame.reset_index().rename(columns={"draw": "Draw"}),
        "text": frame.map(repr),
    }[request.param]


def test_some_rows_of_a_sample_keep_their_labels_and_so_their_numbers(epidemic, rows, table):
    whole = stochtb.sample(epidemic, 10, {"beta": (1, 3)}, seed=1)
    expected = stochtb.simulate(epidemic, parameters=whole, **SETTINGS).sel(draw=[5, 6, 7, 8])
    assert stochtb.simulate(epidemic, parameters=table, **SETTINGS).equals(expected)
    assert stochtb.propagate(epidemic, table, **SETTINGS).equals(expected)
    assert stochtb.prcc(table, -rows["beta"]).item() == pytest.approx(-1)


def test_a_frame_marks_its_kept_rows_as_a_file_does(epidemic):
    frame = pd.DataFrame(
        {"beta": [1, 2, 3], "kept": [True, False, True], "why_dropped": list("-x-")}
    )
    with pytest.warns(UserWarning, match="2 of 3 draws"):
        result = stochtb.simulate(epidemic, parameters=frame, mode="ode")
    assert result["beta"].to_series().to_dict() == {0: 1, 2: 3}


def test_an_index_is_used_only_if_it_names_the_draws_or_a_parameter(epidemic):
    frame = pd.DataFrame({"run": [7, 8], "beta": [1, 2], "cure": [0.5, 0.6]})
    result = stochtb.simulate(epidemic, parameters=frame.set_index(["run", "beta"]), mode="ode")
    assert result["beta"].to_series().to_dict() == {0: 1, 1: 2}


def test_a_frame_is_not_bound_by_the_limits_of_a_file():
    model = stochtb.Model("still", stop=0)
    model.compartment("people", initial=model.parameter("size", 1))
    frame = pd.DataFrame({"size": np.arange(2**20 + 1.0)})
    result = stochtb.simulate(model, parameters=frame, mode="deterministic")
    assert (result["people"].to_numpy().ravel() == frame["size"]).all()


@pytest.mark.parametrize(
    ("draws", "message"),
    [
        (pd.DataFrame({"beta": [1, np.nan]}), "Row 2, column 'beta' .* is empty"),
        (pd.DataFrame({"beta": [1, 11]}), "Row 2, column 'beta' .* between 0 and 10"),
        (pd.DataFrame({"cure": [np.inf]}), "must be finite"),
        (pd.DataFrame({"beta": [1, 2], "draw": [3, 3]}), "Row 2, column 'draw'"),
        (pd.DataFrame({"beta": []}), "is empty"),
        (pd.DataFrame([[1, 2]], columns=["beta", "beta"]), "twice"),
        (
            {
                "beta": xr.DataArray([1, 2], {"draw": [0, 1]}),
                "cure": xr.DataArray([1, 2], {"draw": [1, 2]}),
            },
            "'beta'.* label their draws differently",
        ),
    ],
)
def test_simulate_and_propagate_refuse_the_same_tables(epidemic, draws, message):
    with pytest.raises(stochtb.InputError, match=message):
        stochtb.simulate(epidemic, parameters=draws)
    with pytest.raises(stochtb.InputError, match=message):
        stochtb.propagate(epidemic, draws)
