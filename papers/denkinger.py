"""The published figures of Denkinger, Pai and Dowdy (2014), for india_inh_rif."""

import xarray as xr

from papers.tables import (
    FITTED,
    INDEPENDENT,
    POST_HOC,
    Measure,
    Row,
    Table,
    about,
    at,
    fall,
    interval,
    less,
    ratio,
    words,
)

MODEL = "india_inh_rif"
SOURCE = (
    "Denkinger, Pai and Dowdy (2014), PLoS ONE 9(1):e84197: its abstract and supplement. Shares "
    "are of all detected cases, and cases are those detected per 100,000 a year. Both are for 2020 "
    "and high coverage, unless stated. Adding RIF is from `tb_only` to `tb_rif`, and adding INH is "
    "from there to `tb_rif_inh`."
)
MORE = "india_inh_rif_additional/"
_SMALL, _OVERLAP = words("Small", 0, 10), words("Curves overlap", -1, 1)


def share(strain: str, test: str, year: int = 2020, coverage: str = "high") -> Measure:
    scenario = test if test == "standard" else f"{test}_{coverage}"
    return at(f"{strain}_share_total", scenario, year, 100)


def _pair(output: str, added: str, year: int, coverage: str, scale: float = 1) -> list[Measure]:
    tests = {"RIF": ["tb_only", "tb_rif"], "INH": ["tb_rif", "tb_rif_inh"]}[added]
    return [at(output, f"{test}_{coverage}", year, scale) for test in tests]


def gain(output: str, added: str = "INH", year: int = 2020, coverage: str = "high") -> Measure:
    """The percent fall from adding a drug to the test."""
    return fall(*_pair(output, added, year, coverage))


def fewer(output: str, scale: float = 1) -> Measure:
    return less(*_pair(output, "INH", 2020, "high", scale))


def _end(measure: Measure, level: float) -> Measure:
    return lambda run: measure(run).quantile(level, "draw")


def _small(year: int = 2020, coverage: str = "high") -> list[Row]:
    return [
        Row(
            f"Fall in the {strain.upper()} share by {year} from adding INH, %",
            _SMALL,
            gain(f"{strain}_share_total", "INH", year, coverage),
        )
        for strain in ("mdr", "inh")
    ]


def _fifty_years(coverage: str) -> list[Row]:
    claim = coverage == "high"

    def growth(since: int, until: int) -> Measure:
        return less(*(gain("mdr_share_total", "RIF", year, coverage) for year in (until, since)))

    return [
        *(
            Row(
                f"Fall in {name} in 2060 from adding INH, %",
                _OVERLAP if claim else None,
                gain(output, "INH", 2060, coverage),
                2,
            )
            for name, output in [("incidence", "incidence_new"), ("mortality", "mortality")]
        ),
        *(
            Row(f"MDR share in 2060, `{test}`, %", None, share("mdr", test, 2060, coverage), 2)
            for test in ("tb_only", "tb_rif", "tb_rif_inh")
        ),
        *(row._replace(published=None) for row in _small(2060, coverage)),
        Row(
            "Growth of the fall in the MDR share from adding RIF, 2020 to 2060, points",
            words("The trend continues", 0) if claim else None,
            growth(2020, 2060),
        ),
        Row(
            "Its growth in the 2050s over that in the 2020s",
            words("It levels off", high=1) if claim else None,
            ratio(growth(2050, 2060), growth(2020, 2030)),
            2,
        ),
    ]


GAINS = [
    Row(
        f"Fall in the {strain.upper()} share from adding {added}, %",
        published,
        gain(f"{strain}_share_total", added),
    )
    for strain, added, published in [
        ("mdr", "RIF", interval(30.6, 17, 54)),
        ("mdr", "INH", interval(4, 3, 7)),
        ("inh", "INH", interval(4, -8, 19)),
    ]
]
_SAME_INH = Row("Fall in INH cases from adding RIF, %", _OVERLAP, gain("detected_inh", "RIF"), 2)
_MDR_ONLY = Row("MDR share, `tb_only`, %", None, share("mdr", "tb_only"), 2)

# fmt: off
MAIN = Table(
    "Main results", "india_inh_rif.toml --mode ode --start 2009",
    [
        Row("Incidence before 2010, per 100,000", about(181), at("incidence", "standard", 2010),
            1, FITTED),
        Row("INH share of new cases in 2010, %", about(15),
            at("inh_share_new", "standard", 2010, 100), 2, FITTED),
        Row("MDR share of new cases in 2010, %", about(2.1),
            at("mdr_share_new", "standard", 2010, 100), 3, [POST_HOC, FITTED]),
        *(Row(f"{strain.upper()} share, `{test}`, %", about(value), share(strain, test), 2)
          for strain, test, value in [
              ("mdr", "tb_only", 5.5), ("mdr", "tb_rif", 3.8), ("mdr", "tb_rif_inh", 3.6),
              ("inh", "tb_rif", 15.8), ("inh", "tb_rif_inh", 15.1)]),
        *GAINS,
        Row("Fall in the MDR share from adding INH, % of its share with `tb_only`", about(4),
            ratio(fewer("mdr_share_total", 100), share("mdr", "tb_only"), 100), 1, POST_HOC),
    ],
    ["--option reading=authors", "--option reading=supplement"],
    "The history's 50 years were chosen because they give the MDR share of 2010. The paper's 4% "
    "for MDR-TB is met closely only in the last row's sense.",
)
UNCERTAINTY = Table(
    "Uncertainty", "",
    [
        *(Row(f"{row.label}: {name}", about(end), _end(row.measure, level), 1,
              [INDEPENDENT, INDEPENDENT, POST_HOC])
          for row in GAINS if row.published
          for name, end, level in [("low end", row.published.low, 0.025),
                                   ("high end", row.published.high, 0.975)]),
        Row("Draws kept, of 10,000", None, lambda run: xr.DataArray(run.sizes["draw"]), 0),
    ],
    ["india_inh_rif_uncertainty.toml", "india_inh_rif_uncertainty.toml --sample history=rerun",
     "india_inh_rif_uncertainty_narrow.toml"],
    "The ends of 95% intervals. The paper gives no shapes for its distributions. The narrow "
    "[scheme](../how-to/uncertainty.md#schemes) is the best of 13 readings of its supplement.",
)
TABLES = [
    MAIN,
    UNCERTAINTY,
    Table("A compensatory mutation in INH-resistant TB", f"{MORE}inh_mutation.toml", [
        Row("INH share in 2010, %", about(15.2), share("inh", "standard", 2010)),
        Row("INH share in 2020, `tb_only`, %", about(16.2), share("inh", "tb_only")),
    ]),
    Table("Figure S1: the worst case for INH resistance", f"{MORE}inh_worst_case.toml", [
        Row("INH share, `tb_rif`, %", about(25, 23.7), share("inh", "tb_rif"), 1, POST_HOC),
        Row("INH share, `tb_rif_inh`, %", about(20, 18.5), share("inh", "tb_rif_inh"), 1, POST_HOC),
        Row("Fewer INH cases from adding INH", about(7, 8), fewer("detected_inh"), 1, POST_HOC),
        Row("Fewer MDR cases from adding INH", about(0.9, 1), fewer("detected_mdr"), 1, POST_HOC),
        Row("Fall in the MDR share from adding INH, %", about(10), gain("mdr_share_total"),
            1, POST_HOC),
        Row("The same in points", about(0.7), fewer("mdr_share_total", 100), 2, POST_HOC),
        _SAME_INH._replace(basis=POST_HOC),
    ], note="Where two figures are given, the supplement's text has the first and its legend the "
    "second. The cure of retreatment is left as it was, because lowering it too is further off."),
    Table("Figure S2: a compensatory mutation in MDR-TB", "", [
        Row("MDR share in 2020 over that in 2010, `standard`", about(2),
            ratio(share("mdr", "standard"), share("mdr", "standard", 2010)), 2, FITTED),
        *(Row(f"{label} from adding INH", about(value), measure, 2, [INDEPENDENT, POST_HOC])
          for label, value, measure in [
              ("Points off the INH share", 4.7, fewer("inh_share_total", 100)),
              ("Fewer INH cases", 6.5, fewer("detected_inh")),
              ("Points off the MDR share", 0.6, fewer("mdr_share_total", 100)),
              ("Fewer MDR cases", 1.6, fewer("detected_mdr"))]),
        _SAME_INH._replace(basis=[INDEPENDENT, POST_HOC]),
    ], [f"{MORE}mdr_mutation.toml", f"{MORE}mdr_mutation_worst_case.toml"],
    "No fitness is published, and ours was chosen to double the MDR share. The second study adds "
    "the settings of Figure S1."),
    Table("Figure S3: twice the INH resistance", f"{MORE}doubled_inh.toml", _small()),
    Table("Figures S4 and S5: fifty years", f"{MORE}fifty_years.toml", _fifty_years("high")),
    Table("Fifty years at low coverage", f"{MORE}fifty_years_low_coverage.toml",
          _fifty_years("low")),
    Table("Figure S6, and the third rule for mixed infections", "", [_MDR_ONLY, *_small()],
          [f"{MORE}{name}.toml"
           for name in ("no_protection", "full_protection", "resistant_strain_wins")]),
    Table("Baseline incidence, and coverage among failing patients", "",
          [_MDR_ONLY, *(row._replace(published=None) for row in GAINS)],
          [f"{MORE}{x}.toml" for x in ("low_incidence", "high_incidence", "failing_coverage")]),
]
# fmt: on
