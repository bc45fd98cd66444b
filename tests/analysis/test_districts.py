from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from folders import ROOT, SHARED
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import logit
from scipy.stats import linregress
from warned import ours

import stochtb
from stochtb.analysis.districts import cluster_districts, district_scenarios
from stochtb.analysis.kmeans import KMeans

EXAMPLE = ROOT / "configs" / "districts_synthetic.csv"
BOTH = {"new": "success_new", "retreatment": "success_retreatment"}


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"{name} is absent")
    return SHARED / name


def frame(shares, success):
    return pd.DataFrame({"urban_share": shares, "success": success})


def scatter(values, labels):
    return sum(np.var(values[labels == k]) * np.sum(labels == k) for k in set(labels))


def test_kmeans_beats_or_ties_every_assignment_of_points():
    values = np.random.default_rng(1).random(7)
    best = min(scatter(values, np.array(labels)) for labels in product(range(3), repeat=7))
    assert scatter(values, KMeans(values, 3).labels(3)) == pytest.approx(best)


@given(st.lists(st.integers(0, 12), min_size=1, max_size=8))
def test_kmeans_matches_every_way_to_cut_values_with_ties(numbers):
    values = np.array(numbers) / 12
    kmeans, ordered = KMeans(values, 4), np.sort(values)
    assert len(kmeans.sse) == min(4, len(set(numbers)))
    for k, sse in enumerate(kmeans.sse, 1):
        cuts = combinations(range(1, len(values)), k - 1)
        best = min(sum(run.var() * len(run) for run in np.split(ordered, cut)) for cut in cuts)
        assert [sse, scatter(values, kmeans.labels(k))] == pytest.approx([best, best], abs=1e-12)


def test_kmeans_matches_the_plain_recurrence_on_skewed_values():
    values = np.sort(np.random.default_rng(2).beta(0.5, 3, 120))
    cost = np.full((121, 121), np.inf)
    for i, j in combinations(range(121), 2):
        cost[i, j] = values[i:j].var() * (j - i)
    best, expected = cost[0], []
    for _ in range(40):
        expected.append(best[-1])
        best = (best[:, None] + cost).min(axis=0)
    assert_allclose(KMeans(values, 40).sse, expected, rtol=1e-9)


def test_indias_districts_give_the_reference_elbow_clusters_and_lines():
    result = cluster_districts(shared("data/india/district_success_urban_share.csv"))
    elbow = pd.read_csv(shared("reference/india_urban_rural/district_elbow.csv"))
    means = pd.read_csv(shared("reference/india_urban_rural/district_clusters.csv"))
    assert_allclose(result["sse"].sel(k=elbow["k"].values), elbow["sse"], rtol=1e-6)
    drops = result["relative_drop"].sel(k=elbow["k"].values)
    assert_allclose(drops, elbow["relative_drop_to_next"], rtol=1e-6)
    for column in means:
        assert_allclose(result[column], means[column], atol=1e-6, rtol=0)
    assert_allclose(result["intercept"], [0.7856, 0.7678], atol=5e-5)
    assert_allclose(result["slope"], [0.0216, 0.0723], atol=5e-5)
    assert_allclose(result["r_squared"], [0.031, 0.010], atol=5e-4)


def test_the_line_through_indias_states_gives_the_models_own_scenarios():
    result = cluster_districts(shared("data/india/state_success_urban_share.csv"), clusters=2)
    result["urban_share"][:] = [0.0114, 0.9905]
    scenarios = district_scenarios(result, regression="unclustered")
    shifts = [scenario["success_shift_new"] for scenario in scenarios.values()]
    assert shifts == pytest.approx([0, 0.22, -0.40], abs=0.005)


def test_the_elbow_is_the_first_drop_of_ten_percent_or_less():
    # With k equal parts of an even spread, the sum of squares goes as 1 / k², and
    # 1 - (k / (k + 1))² first falls below 0.1 at k = 19.
    result = cluster_districts(frame(np.linspace(0, 1, 2000), 0.8))
    assert result.sizes["cluster"] == 19


def test_means_and_lines_match_pandas_and_scipy():
    result = cluster_districts(EXAMPLE, success=BOTH)
    table = pd.read_csv(EXAMPLE, skiprows=1, index_col=0)
    means = table.groupby(result["district_cluster"].values).mean()
    assert_allclose(result["urban_share"], means["urban_share"])
    for patients, column in BOTH.items():
        assert_allclose(result["success"].sel(patients=patients), means[column])
        for regression, points in [("clustered", means), ("unclustered", table)]:
            fit = linregress(points["urban_share"], points[column])
            line = result.sel(patients=patients, regression=regression)
            assert_allclose(
                line[
                    ["intercept", "slope", "slope_standard_error", "r_squared", "p_value"]
                ].to_array(),
                [fit.intercept, fit.slope, fit.stderr, fit.rvalue**2, fit.pvalue],
            )


def test_two_points_give_a_line_but_no_p_value():
    result = cluster_districts(frame([0.1, 0.6], [0.9, 0.8]), clusters=2)
    assert_allclose(result["slope"], -0.2)
    assert result["p_value"].isnull().all()


def test_each_kind_of_patient_is_shifted_along_its_own_line():
    shares = np.array([0.1, 0.1, 0.5, 0.9])
    table = pd.DataFrame(
        {
            "urban_share": shares,
            BOTH["new"]: 0.9 - shares / 10,
            BOTH["retreatment"]: 0.7 - shares / 5,
        }
    )
    scenarios = district_scenarios(cluster_districts(table, success=BOTH, clusters=3))
    assert list(scenarios) == ["national", "cluster_1", "cluster_2", "cluster_3"]
    assert scenarios["cluster_3"] == pytest.approx(
        {
            "success_shift_new": logit(0.81) - logit(0.9 - 0.03114),
            "success_shift_retreatment": logit(0.52) - logit(0.7 - 0.06228),
        }
    )


def test_lower_success_in_cities_raises_their_simulated_mortality():
    scenarios = district_scenarios(cluster_districts(EXAMPLE, clusters=3).sel(cluster=[1, 3]))
    model = stochtb.load_model("india_urban_rural")
    deaths = stochtb.simulate(model, mode="ode", scenarios=scenarios)["tb_mortality"].isel(time=-1)
    national, rural, urban = deaths.values.ravel()
    assert rural < national < urban


def test_the_result_is_labelled_and_survives_netcdf(tmp_path):
    result = cluster_districts(EXAMPLE, success=BOTH)
    assert all({"long_name", "units"} <= set(v.attrs) for v in result.variables.values())
    result.to_netcdf(tmp_path / "clusters.nc")
    assert district_scenarios(xr.load_dataset(tmp_path / "clusters.nc")) == district_scenarios(
        result
    )


def test_incomplete_rows_and_totals_are_left_out_and_reported():
    table = frame([0.1, 0.5, 0.9, 0.5], [0.9, None, 0.7, 0.1]).assign(name=[*"abc", "Grand Total"])
    with pytest.warns(UserWarning) as caught:
        result = cluster_districts(table, clusters=2)
    assert [str(w.message).split("table ")[1] for w in ours(caught)] == [
        "for a missing value: row 2.",
        "as a total: row 4.",
    ]
    assert list(result["row"]) == [1, 3]


def test_a_total_label_on_every_row_leaves_none_out():
    table = frame([0.1, 0.9], [0.9, 0.7]).assign(area="Total")
    assert cluster_districts(table, clusters=2).sizes["row"] == 2


@pytest.mark.parametrize(
    ("shares", "options", "message"),
    [
        ([0.1, 0.2, 0.7], {}, "No number of clusters from 1 to 2 meets the elbow rule"),
        ([0.1, 0.1, 0.7], {"clusters": 3}, "only 2 different urban shares"),
        ([0.1, 0.1], {}, "two districts with different urban shares"),
        ([0.1, 31], {}, "Row 2, column 'urban_share' .* not a proportion"),
        ([0.1, 0.2], {"clusters": 1.5}, "whole number"),
        ([0.1, 0.2], {"clusters": 0}, "whole number"),
        ([0.1, 0.2], {"success": {"new": "success"}}, "two names"),
        ([0.1, 0.2], {"success": "sucess"}, "Did you mean 'success'"),
    ],
)
def test_a_table_that_cannot_be_clustered_is_refused(shares, options, message):
    with pytest.raises(stochtb.InputError, match=message):
        cluster_districts(frame(shares, 0.8), **options)


@pytest.mark.parametrize(
    ("clusters", "options", "message"),
    [
        (1, {}, "One cluster gives no line"),
        (3, {}, "success of 1.083 for 'cluster_1'"),
        (3, {"regression": "unclusterd"}, "Did you mean 'unclustered'"),
        (3, {"national_urban_share": 31}, "from 0 to 1"),
    ],
)
def test_a_line_without_log_odds_gives_no_scenarios(clusters, options, message):
    result = cluster_districts(frame([0, 0.5, 1], [1, 1, 0.5]), clusters=clusters)
    with pytest.raises(stochtb.InputError, match=message):
        district_scenarios(result, **options)
