"""Reading users' tables, and clustering districts."""

import numpy as np
import pandas as pd

import stochtb
from stochtb.tables.read import read_table


def test_clustering_districts(fastest, report):
    values = np.random.default_rng(1).beta(1.3, 3.2, (5000, 2))
    table = pd.DataFrame(values, columns=["urban_share", "success"])
    seconds = fastest(lambda: stochtb.cluster_districts(table), rounds=3)
    report("Cluster 5,000 districts", seconds, "s", under=1)


def test_reading_a_wide_table(fastest, report, tmp_path):
    values = np.random.default_rng(1).uniform(0, 1000, (20_000, 50)).round(2)
    pd.DataFrame(values).add_prefix("c").to_csv(tmp_path / "wide.csv", index=False)

    def read():
        table = read_table(tmp_path / "wide.csv", "wide", required=["c0"])
        return [table.numbers(column) for column in table.columns[:5]]

    report("Read 5 of 50 columns from a 7 MB CSV file", fastest(read, rounds=3), "s", under=2)
