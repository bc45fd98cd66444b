"""The published figures of Singh and Ramamohan (2020), for india_urban_rural."""

from papers.tables import (
    FITTED,
    INDEPENDENT,
    POST_HOC,
    Measure,
    Row,
    Table,
    about,
    at,
    interval,
    less,
    ratio,
    total,
)

MODEL = "india_urban_rural"
SOURCE = (
    "Singh and Ramamohan (2020), PLoS ONE: its abstract. The paper also finds that treatment "
    "succeeds less often in urban districts. Its table was not available, and "
    "[a later one](../how-to/districts.md#what-indias-data-show) shows no such fall, so that "
    "finding is **missed**."
)
_COLUMNS = [
    "india_urban_rural_deaths.toml",
    "india_urban_rural_deaths.toml --option births=own_rate",
    "india_urban_rural_late_mdr.toml",
    "india_urban_rural_refit.toml --mode ode",
]
_TARGET = [INDEPENDENT, INDEPENDENT, POST_HOC, FITTED]
# The default year of MDR-TB's emergence was chosen after comparing these with their targets.
_COMPARED = [POST_HOC, POST_HOC, POST_HOC, FITTED]
_NOTIFIED = interval(19.61, 17.65, 21.57)


def change_in_deaths(scenario: str) -> Measure:
    """In percent of the national mortality, over 2019 to 2024."""
    own, national = (total("tb_mortality", x, 2019, 2025) for x in (scenario, "national"))
    return ratio(less(own, national), national, 100)


def _millions(output: str, stop: int, scenario: str = "national") -> Measure:
    return total(f"national_{output}", scenario, 1997, stop, 1e-6)


# fmt: off
DEATHS = Table(
    "Deaths in 2019 to 2024, against the national average", "",
    [
        Row("Best cluster, `rural`, %", about(-3.2), change_in_deaths("rural"), 1, POST_HOC),
        Row("Worst cluster, `urban`, %", about(4.5), change_in_deaths("urban"), 1, POST_HOC),
    ],
    _COLUMNS,
    "Both scenarios are assumed, from a line that was chosen because it has the paper's sign.",
)
TABLES = [
    DEATHS,
    Table("The parent model", "", [
        Row("Incidence in 2015, per 100,000", interval(217, 112, 355),
            at("incidence", "national", 2016), 1, _TARGET),
        Row("Prevalence in 2015, per 100,000", interval(253, 195, 312),
            at("prevalence", "national", 2016), 1, _COMPARED),
        Row("MDR share of incidence in 2015, %", interval(3.1, 2.6, 3.7),
            at("mdr_share_incidence", "national", 2016, 100), 1, _COMPARED),
        Row("The same target as a share of prevalence, %", interval(3.1, 2.6, 3.7),
            at("mdr_share_prevalence", "national", 2016, 100), 1, POST_HOC),
        Row("Public notifications in 1997 to 2015, millions", _NOTIFIED,
            _millions("public_starts", 2016), 2, _TARGET),
        Row("The same without repeat courses after a failure", _NOTIFIED,
            _millions("public_notifications", 2016), 2, POST_HOC),
        Row("MDR notifications in 2007 to 2015", interval(92_753, 83_478, 102_028),
            total("national_second_line_starts", "national", 2007, 2016), -2, _COMPARED),
        Row("Lives saved by the public programme in 1997 to 2016, millions",
            interval(7.75, 6.29, 8.82),
            less(_millions("tb_deaths", 2017, "no_rntcp"), _millions("tb_deaths", 2017)), 2,
            [INDEPENDENT, INDEPENDENT, POST_HOC, INDEPENDENT]),
    ], _COLUMNS,
    "Targets and a result of Mandal et al. (2017), BMC Medicine 15:47. Whether the paper used the "
    "same targets is unknown."),
]
# fmt: on
