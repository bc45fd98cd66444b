"""Counts as districts keep them."""

import datetime
from io import StringIO

import numpy as np
import openpyxl
import pandas as pd
import pytest
from folders import SHARED

from stochtb import InputError, StochTBWarning, read_counts

COUNTS = SHARED / "data" / "counts"
QUARTERS = {"2019Q3": 5, "2019Q4": 0, "2020Q1": None, "2020Q2": 1200}


@pytest.fixture
def read(tmp_path):
    def from_text(text, **keywords):
        (tmp_path / "counts.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return found(tmp_path / "counts.csv", **keywords)

    return from_text


def found(source, **keywords):
    rows = read_counts(source, **keywords).itertuples(index=False)
    return {period: None if np.isnan(count) else count for period, count in rows}


def long(labels):
    return "period;count|" + "|".join(
        f"{x};{y}" for x, y in zip(labels, [5, 0, "", 1200], strict=True)
    )


@pytest.mark.parametrize(
    "labels",
    [
        "2019Q3,2019Q4,2020Q1,2020Q2",
        "Q3 2019,q4-2019,2020 Q1,Q2/20",
        "3rd quarter 2019,2019-T4,Jan-Mar 2020,April - June 2020",
        "2019-07-01,2019-10-01,2020-01-01,2020-04-01",
        "30/09/2019,31/12/2019,31/03/2020,30/06/2020",
        "1/7/19,1/10/19,1/1/20,1/4/20",
        "7/1/19,10/1/19,1/1/20,4/1/20",
        "43647,43739,43831,43922",
    ],
)
def test_quarters_in_any_spelling(read, labels):
    assert read(long(labels.split(","))) == QUARTERS


@pytest.mark.parametrize(
    "labels",
    [
        "2019-11,2019-12,2020-01,2020-02",
        "201911,201912,202001,202002",
        "Nov 2019,December 2019,Jan-20,2020 Feb",
        "11/2019,2019M12,janeiro de 2020,févr. 2020",
        "01.11.2019,01.12.2019,01.01.2020,01.02.2020",
        "11/30/19,12/31/19,1/31/20,2/29/20",
        "19/11/01,19/12/01,20/01/01,20/02/01",
        "01-Nov-19,01-Dec-19,01-Jan-20,01-Feb-20",
        "15 November 2019,Dec 15 2019,2020-01-15T00:00:00Z,20200215",
    ],
)
def test_months_in_any_spelling(read, labels):
    months = ["2019-11", "2019-12", "2020-01", "2020-02"]
    assert read(long(labels.split(","))) == dict(zip(months, QUARTERS.values(), strict=True))


@pytest.mark.parametrize(
    ("text", "keywords"),
    [
        ('Period,Cases|2020Q2,"1,200"|2019Q3,5|2020Q1,NA|2019Q4,0|Total,1205|Q3 2020,', {}),
        ("TB register||year,quarter,n|2019,3,5|2019,4,0|2020,1,|2020,2,1200", {}),
        ("Year,Q1,Q2,Q3,Q4,Total|2019,,,5,0,5|2020,,1200,,,1200|Total,,1200,5,0,1205", {}),
        ("year,quarter,count|2019.0,3.0,5.0|2019.0,4.0,0.0|2020.0,1.0,|2020.0,2.0,1200.0", {}),
        ("District,2019,,,2020,|,Q3,Q4,Total,Q1,Q2|B,5,0,1205,,1200", {}),
        ("Trimestre,2019,2020|T1,,|T2,,1200|T3,5,|T4,0,", {}),
        ("year,1,2,3,4|2019,,,5,0|2020,-,1200", {}),
        ("Quarter,2019,2020|Q1,,|Q2,,1200|Q3,5,|Q4,0,|TOTAL,5,1200", {}),
        (",2019,2020|Jan-Mar,,|Apr-Jun,,1200|Jul-Sep,5,|Oct-Dec,0,", {}),
        ("District,2019Q3,2019Q4,2020Q1,2020Q2|A,1,1,1,1|B,5,0,,1200", {"district": "b"}),
        ("District,2019Q3,2019Q4,2020Q1,2020Q2|B,5,0,,1200|Total,5,0,,1200", {}),
        ("period,A,B|2019Q3,1,5|2019Q4,1,0|2020Q1,1,|2020Q2,1,1200", {"district": "B"}),
        (
            "code,when,tb,hiv|7,2019Q3,5,1|8,2019Q3,9,1|7,2019Q4,0,1|7,2020Q1,,1|7,2020Q2,1200,1",
            {"district": 7, "columns": {"district": "code", "period": "when", "count": "tb"}},
        ),
        ("period,count|2019Q3,5|2019Q4,0|2019,5|2020Q1,|2020Q2,1200", {}),
    ],
)
def test_every_layout_gives_the_same_counts(read, text, keywords):
    assert read(text, **keywords) == QUARTERS


def test_a_workbook_with_dates_down_or_across(tmp_path):
    days = [datetime.datetime(2019 + i // 4, i % 4 * 3 + 1, 1) for i in range(2, 6)]
    columns = [["Date", *days], ["Count", *QUARTERS.values()]]
    across = [["District", *days], ["A", *QUARTERS.values()]]
    for rows in (zip(*columns, strict=True), across):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(tmp_path / "counts.xlsx")
        assert found(tmp_path / "counts.xlsx") == QUARTERS


def test_objects_of_pandas():
    index = pd.PeriodIndex(list(QUARTERS), freq="Q")
    series = pd.Series(list(QUARTERS.values()), index)
    pivot = pd.read_csv(StringIO("year,Q1,Q2,Q3,Q4\n2019,,,5,0\n2020,,1200,,"), index_col=0)
    for given in (series, series.to_timestamp(), QUARTERS, pivot, pivot.T, read_counts(series)):
        assert found(given) == QUARTERS
    financial = pd.Series([1, 2], pd.period_range("2020Q1", periods=2, freq="Q-MAR"))
    assert found(financial) == {"2019Q2": 1, "2019Q3": 2}


@pytest.mark.parametrize(
    ("text", "expected", "facts"),
    [
        ("period,count|2019Q1,4|2019Q3,6", [4, None, 6], "nothing for 2019Q2"),
        ("period,count|2019Q1,4|2019Q2,6|Total,11", [4, 6], "total of 11.* add up to 10"),
        ("year,Q1,Q2,Total|2019,4,6,12", [4, 6], "total of 12.* add up to 10"),
        ("period,count|2019Q1,4|2019Q2,6|2019,25", [4, 6], "25 for 2019.* add up to 10"),
        ("period,count,deaths|2019Q1,4,1|2019Q2,6,0", [4, 6], "not used: 'deaths'"),
        ("period,rate per 100 000|2019Q1,4", [4], "suggests a rate"),
        ("year,Q1,Q2,Q3,Q4|2019,40,0,50,45|2020,44", [40, 0, 50, 45, 44], "0 for 2019Q2"),
        ("year,Q1,Q2,Q3,Q4|2019,4,9,13,18|2020,5,8,12,17", [4, 9, 13, 18, 5, 8, 12, 17], "running"),
        ("month,count|Mar 19,1|Jun 19,2|Sep 19,3|Dec 19,4", [1, 2, 3, 4], "2019-03 is 2019Q1"),
    ],
)
def test_what_may_not_be_meant_is_warned_of(read, text, expected, facts):
    with pytest.warns(StochTBWarning, match=facts):
        counts = read(text)
    assert counts == {f"{2019 + i // 4}Q{i % 4 + 1}": count for i, count in enumerate(expected)}


@pytest.mark.parametrize(
    ("text", "facts"),
    [
        ("date,count|01/02/2019,1|02/03/2019,2", "1 February 2019|2 January 2019"),
        ("date,count|13/01/2019,1|02/13/2019,2", "Row 3.* order of the dates before"),
        ("date,count|2019-01-07,1|2019-01-14,2", "same month.* add them up"),
        ("date,count|2019-01-01,1", "only date"),
        ("date,count|2019-02-01,1|2019-05-01,2", "no calendar quarter"),
        ("date,count|2019-01-01,1|2019-07-01,2", "6 months apart"),
        ("period,count|2009-10,1|2010-11,2", "financial year"),
        ("year,Apr-Jun,Jul-Sep,Oct-Dec,Jan-Mar|2022,1,2,3,4", "2022Q1 .* financial year"),
        ("month,2022|Nov,1|Dec,2|Jan,3", "2022-01 .* financial year"),
        ("year,cases|2019,980|2020,1.000", "may be 1000 or 1"),
        ("period,count|2019.1,1|2019.2,2", "'2019.1', which is not"),
        ("period,count|2019Q5,1", "'2019Q5', which is not"),
        ("period,count|Feb-Apr 2019,1", "not a calendar month"),
        ("month,count|Jan,1|Feb,2", "no year"),
        ("year,period,count|2018,2019Q1,1", "disagree"),
        ("period,count|2019Q1,1|,2", "Row 3.* is empty"),
        ("period,count|2019Q1,1|Q1 2019,2", "second count for 2019Q1, after that in row 2"),
        ("period,count|2019Q1,<5", "'<5'"),
        ("period,count|2019Q1,12.5", "whole number"),
        ("period,count|2019Q1,100%", "whole number"),
        ("period,count|2019Q1,", "no counts"),
        ("period,men,women|2019Q1,1,2", "any of 'men', 'women'"),
        ("when,count|201901,1", "--period-column"),
        ("district,period,count|A,2019Q1,1|B,2019Q1,2", "2 districts .*'A', 'B'"),
        ("district,period,count|A,2019Q1,1|,2019Q2,2", "Name the district in each row"),
    ],
)
def test_what_has_no_one_meaning_is_refused(read, text, facts):
    with pytest.raises(InputError, match=facts):
        read(text)


def test_a_district_that_is_not_there_is_never_taken_for_the_only_one(read):
    with pytest.raises(InputError, match="Did you mean 'Kitui'"):
        read("county,period,count|Kitui,2019Q1,1", district="Kituy")
    with pytest.raises(InputError, match="has the district 'Kitui'"):
        read("period,count|2019Q1,1", district="Kitui")


def test_a_district_that_changes_its_spelling_is_warned_of(read):
    text = "district,period,count|Kitui,2019Q1,1|Kitui East,2019Q1,2|Kituí,2019Q2,3"
    with pytest.warns(StochTBWarning, match="'Kituí'.* another district than 'Kitui'"):
        assert read(text, district="Kitui") == {"2019Q1": 1}


@pytest.mark.skipif(not COUNTS.exists(), reason="needs Brazil's and WHO's counts")
def test_the_published_files_are_read_as_they_are():
    path = COUNTS / "brazil_states_monthly_case_data.csv"
    columns = {"period": "diag.ym", "count": "new.cases", "district": "uf_numero"}
    months = pd.period_range("2015-01", "2021-12", freq="M").astype(str)
    acre = pd.read_csv(path).query("uf_numero == 12")["new.cases"]
    assert found(path, district=12, columns=columns) == dict(zip(months, acre, strict=True))
    path = COUNTS / "TB_provisional_notifications_2023-05-10.csv"
    albania = found(path, district="Albania", columns={"district": "country"})
    assert list(albania.items())[3:5] == [("2020Q4", 45), ("2021-01", 17)]
    zimbabwe = found(path, district="ZWE", columns={"district": "iso3"})
    assert zimbabwe["2021Q4"] is None and zimbabwe["2022Q4"] == 4688
