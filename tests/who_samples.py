"""Invented estimates in the layout of WHO's two files, and the real files where present."""

import csv
import math

import pandas as pd
from folders import SHARED

REAL = SHARED / "data" / "who"
BURDEN, RESISTANCE = "TB_burden_countries", "MDR_RR_TB_burden_estimates"
COUNTRIES = [
    ("Congo", "CG", "COG", "178"),
    ("Côte d'Ivoire", "CI", "CIV", "384"),
    ("Democratic People's Republic of Korea", "KP", "PRK", "408"),
    ("Democratic Republic of the Congo", "CD", "COD", "180"),
    ("Bolivia (Plurinational State of)", "BO", "BOL", "068"),
    ("Kenya", "KE", "KEN", "404"),
    ("Namibia", "NA", "NAM", "516"),
    ("Philippines", "PH", "PHL", "608"),
    ("Republic of Korea", "KR", "KOR", "410"),
    ("Saint Lucia", "LC", "LCA", "662"),
    ("Türkiye", "TR", "TUR", "792"),
    ("United Republic of Tanzania", "TZ", "TZA", "834"),
    ("Viet Nam", "VN", "VNM", "704"),
]
# Kenya's values in 2024. Other countries' are multiples, and earlier years' are higher.
LAST = {
    BURDEN: {
        "e_inc_100k": 200,
        "e_inc_tbhiv_100k": 40,
        "e_tbhiv_prct": 20,
        "e_mort_100k": 45,
        "e_mort_exc_tbhiv_100k": 30,
        "e_mort_tbhiv_100k": 15,
        "c_newinc_100k": 160,
    },
    RESISTANCE: {"e_inc_rr_num": 1000, "e_rr_pct_new": 0.8, "e_rr_pct_ret": 4},
}


def invented(name):
    """One of the two files, as a DataFrame."""
    rows = []
    for number, labels in enumerate(COUNTRIES):
        for year in range(2010 if name == BURDEN else 2015, 2025):
            row = dict(zip(["country", "iso2", "iso3", "iso_numeric"], labels, strict=True))
            row |= {"g_whoregion": "AFR", "year": year}
            if name == BURDEN:
                row["e_pop_num"] = 50_000_000 - 1_000_000 * (2024 - year)
            for column, last in LAST[name].items():
                value = last * (number + 5) / 10 * 1.05 ** (2024 - year)
                row[column] = float(f"{value:.3g}")
                if column != "c_newinc_100k":
                    for end, factor in [("_lo", 0.6), ("_hi", 1.5)]:
                        empty = column == "e_tbhiv_prct"
                        row[column + end] = math.nan if empty else float(f"{value * factor:.3g}")
            rows.append(row)
    return pd.DataFrame(rows)


def write_invented(folder, date="_2025-11-27"):
    paths = [folder / f"{name}{date}.csv" for name in (BURDEN, RESISTANCE)]
    for name, path in zip((BURDEN, RESISTANCE), paths, strict=True):
        invented(name).to_csv(path, index=False, quoting=csv.QUOTE_NONNUMERIC)
    return paths


def real(name):
    return next(REAL.glob(f"{name}*.csv"), None)
