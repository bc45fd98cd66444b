"""`stochtb forecast`, from a district's file to its table and page."""

from pathlib import Path

import pandas as pd
import pytest
from commands import call

import stochtb

COUNTS = """District,Year,Q1,Q2,Q3,Q4
<b>East</b>,2021,410,395,388,402
<b>East</b>,2022,421,390,,399
<b>East</b>,2023,405,401,380,411
<b>East</b>,2024,415,392,385,220
West,2024,1,2,3,4
"""
LINE = "forecast tb.csv --model kenya.model.json --population 900,000 --seed 1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, kenya):
    monkeypatch.chdir(tmp_path)
    kenya.save("kenya.model.json")
    Path("tb.csv").write_text(COUNTS)


def test_it_writes_the_table_and_the_page_of_what_python_gives(kenya):
    said = call(f"{LINE} --district '<b>East</b>' --scenario screening -o east.csv")
    assert "2024Q4, was unusually low: it had 220" in said and "With “X-ray screening”" in said
    outlook = stochtb.forecast(
        kenya, "tb.csv", district="<b>east</b>", population=900_000, seed=1,
        scenarios=["status_quo", "screening"],
    )  # fmt: skip
    table = pd.read_csv("east.csv")
    assert table["unusual"].dropna().tolist() == ["low"] and table["count"].isna()[6]
    totals = table[table["kind"] == "total"]
    assert totals["period"].tolist() == ["2025Q1 to 2025Q4"] * 2
    medians = outlook["forecast"].sum("time").median("replicate")
    assert totals["median"].tolist() == pytest.approx(medians.to_numpy(), abs=1)
    page = Path("east.html").read_text(encoding="utf-8")
    assert "<b>East" not in page and "The last twelve months had 1,412" in page
    stochtb.save(outlook, "east.nc")
    assert "replacing the earlier file" in call("report east.nc")
    assert Path("east.html").read_text(encoding="utf-8") == page


def test_it_asks_for_a_district_and_never_replaces_its_input():
    assert "2 districts" in call(LINE, status=2)
    assert "would overwrite the counts" in call(f"{LINE} --district West -o tb --force", status=2)
    assert Path("tb.csv").read_text() == COUNTS
