import zipfile
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from reports import call, run

import stochtb

TEXTS = ["=1+1", "+SUM(A1)", "@x", "007", "1/2", "#N/A", "TRUE", "_x0041_", "जिला", "a\x07b"]


def test_its_figures_are_numbers_and_equal_those_of_the_runs():
    result = run()
    stochtb.save(result, "r.nc")
    call("r.nc", "-o", "r.XLSX")
    sheets = pd.read_excel("r.XLSX", sheet_name=None, engine="openpyxl")
    table = sheets["Effects"].set_index("Scenario: name").loc["better"]
    totals = result["new_cases"].sum("time")
    gain = totals.sel(scenario="usual") - totals.sel(scenario="better")
    found = [table[f"TB cases from 2020 to 2021: fall{end}"] for end in ("", " low", " high")]
    assert found == pytest.approx([gain.mean().item(), *np.quantile(gain, [0.025, 0.975])])
    words = " ".join(sheets.pop("Report").iloc[:, 0].dropna())
    assert "covers only stochastic variation" in words and "Nobody recovers." in words
    assert all(f"sheet “{name}”" in words for name in sheets)


def test_it_has_every_table_of_the_page(kenya):
    result = stochtb.simulate(kenya, mode="ode", scenarios=["status_quo", "screening"])
    page = stochtb.write_report(result, "k.html").read_text(encoding="utf-8")
    names = openpyxl.load_workbook(stochtb.write_report(result, "k.xlsx")).sheetnames
    assert len(names) - 1 == page.count("<table")
    assert {"Costs", "End TB milestones", "Fit, targets"} <= set(names)


def test_users_text_stays_text_and_names_no_sheet_wrongly():
    scenarios = {
        text: {"onset": 0.1 + i / 100} for i, text in enumerate([*TEXTS, "[a]:b", "[A]?b"])
    }
    path = stochtb.write_report(run(mode="deterministic", scenarios=scenarios), "r.xlsx")
    book = openpyxl.load_workbook(path)
    cells = [row[0] for row in book["Effects"].iter_rows(min_row=2)][: len(TEXTS)]
    assert {(cell.data_type, cell.quotePrefix) for cell in cells} == {("s", True)}
    assert [cell.value for cell in cells][:7] == TEXTS[:7]
    assert len({name.lower() for name in book.sheetnames}) == len(book.sheetnames)
    with zipfile.ZipFile(path) as file:  # as a spreadsheet reads it
        parts = [file.read(name) for name in file.namelist() if name.endswith(".xml")]
    assert not any(
        x.tag.endswith("}f") for part in parts for x in ElementTree.fromstring(part).iter()
    )
    assert any(b"_x005F_x0041_" in part for part in parts)


def test_a_workbook_that_someone_has_saved_is_not_replaced_unless_forced():
    stochtb.save(run(), "r.nc")
    call("r.nc", "-o", "r.xlsx")
    assert "replacing the earlier file" in call("r.nc", "-o", "r.xlsx")
    book = openpyxl.load_workbook("r.xlsx")
    book.active["C1"] = "my note"
    book.save("r.xlsx")
    assert "left as it is" in call("r.nc", "-o", "r.xlsx", status=2)
    assert openpyxl.load_workbook("r.xlsx").active["C1"].value == "my note"
    call("r.nc", "-o", "r.xlsx", "--force")
    assert openpyxl.load_workbook("r.xlsx").active["C1"].value is None


def test_a_forecast_has_a_workbook_too(kenya):
    counts = {"period": [f"2024Q{i}" for i in (1, 2, 3, 4)], "count": [410, 395, 402, 371]}
    with pytest.warns(stochtb.StochTBWarning):
        outlook = stochtb.forecast(kenya, counts, population=900_000, seed=1)
    table = pd.read_excel(stochtb.write_report(outlook, "f.xlsx"), "Forecast")
    medians = outlook["forecast"].median("replicate")
    assert table["Median"][:4].tolist() == pytest.approx(medians.to_numpy(), abs=1)
