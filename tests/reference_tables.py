"""Reads the tables in reference/, and compares results with them."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd


def read_table(model, name, **keywords):
    path = Path(__file__).parent / "reference" / model / f"{name}.csv"
    return pd.read_csv(path, **keywords)


def as_table(result, names):
    """One run's variables, with a row for each time and a column for each `name_level`."""
    columns = {}
    for name in names:
        variable = result[name]
        strata = [dim for dim in variable.dims if dim != "time"]
        for levels in product(*(variable[dim].values for dim in strata)):
            cell = variable.sel(dict(zip(strata, levels, strict=True)))
            columns["_".join([name, *levels])] = cell.values
    return pd.DataFrame(columns, index=result["time"].values)


def assert_tables_match(actual, expected, rtol, atol=0.0):
    """Every column of `expected` is in `actual`, with the same values row by row."""
    assert not expected.empty
    assert len(actual) == len(expected)
    for column in expected:
        np.testing.assert_allclose(actual[column], expected[column], rtol, atol, err_msg=column)
