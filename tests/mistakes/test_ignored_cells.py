"""Every row and column of a table is used, named in a warning or refused."""

import json
from zipfile import ZipFile

import openpyxl
import pandas as pd
import pytest
from commands import call
from warned import ours
from who_samples import BURDEN, invented

import stochtb
from stochtb import InputError, StochTBWarning
from stochtb.fitting.objective import Objective
from stochtb.fitting.targets import read_targets


@pytest.fixture(scope="module")
def india():
    return stochtb.load_model("india_inh_rif")


@pytest.fixture
def csv(tmp_path):
    def write(*lines):
        (tmp_path / "table.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / "table.csv"

    return write


@pytest.fixture
def xlsx(tmp_path):
    def write(rows, edit=lambda sheet: None):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        edit(book.active)
        book.save(tmp_path / "table.xlsx")
        return tmp_path / "table.xlsx"

    return write


def test_a_column_named_for_a_stratum_selects_its_level(india, csv):
    rows = ["active,mdr,2015,5", "active,,2015,5", "active,All,2015,5", "incidence,,2015,5"]
    objective = Objective(india, csv("output,Strain,time,value", *rows), "transmission_rate")
    end = stochtb.simulate(india, mode="ode", scenarios="standard").sel(time=2015).squeeze()
    expected = [end.active.sel(strain="mdr"), end.active.sum(), end.active.sum(), end.incidence]
    assert objective.predict(objective.start)[0] == pytest.approx(list(map(float, expected)))
    assert objective.targets.frame["output"].tolist()[:2] == ["active[mdr]", "active"]
    row = {"output": "active", "strain": "mdr", "time": 2015, "value": 5}
    assert read_targets(india, [row]).nodes == objective.targets.nodes[:1]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("incidence,mdr,2015,5", "not divided by strain"),
        ("active[inh],mdr,2015,5", "Keep one"),
        ("active,mdrr,2015,5", "Did you mean 'mdr'"),
    ],
)
def test_a_level_that_cannot_apply_is_refused(india, csv, row, message):
    with pytest.raises(InputError, match=message):
        read_targets(india, csv("output,strain,time,value", row))


@pytest.mark.parametrize("ends", ["lower,upper", "lo,hi", "Lower bound,Upper bound"])
def test_other_usual_names_for_an_interval_are_read(india, csv, ends):
    frame = read_targets(
        india, csv(f"output,time,value,{ends}", "incidence,2015,180,150,220")
    ).frame
    assert frame.loc[0, ["low", "high"]].tolist() == [150, 220]


@pytest.mark.parametrize(
    ("header", "named"),
    [("weight,cv", "'weight', 'cv'"), ("low2,", "'low2', 'column 5"), ("age,note", ": 'age'\\.")],
)
def test_an_unused_column_of_targets_is_named_and_kept_with_the_fit(india, csv, header, named):
    table = csv(f"output,time,value,{header}", "incidence,2015,180,1,2")
    with pytest.warns(StochTBWarning, match=named) as caught:
        fit = stochtb.calibrate(india, table, "transmission_rate")
    assert fit.problems == [str(ours(caught)[0].message)]
    assert len(read_targets(india, fit.table)) == 1


def test_unused_columns_of_other_tables_are_named(india, csv):
    with pytest.warns(StochTBWarning, match="'new'"):
        stochtb.read_schedule(csv("year,value,new", "2020,1,2"))
    with pytest.warns(StochTBWarning, match="'Remarks'"):
        assert stochtb.read_schedule(csv("year,new,Remarks", "2020,1,rough")).values == (1,)
    with pytest.warns(StochTBWarning, match="column 2, which has no header"):
        draws = csv("self_cure_rate,,no_access_fraction", "0.1,0.2,0.15")
        stochtb.simulate(india, mode="ode", parameters=draws)
    assert stochtb.read_schedule(csv(",year,value", "0,2020,1", "1,2021,2")).values == (1, 2)


def test_a_second_block_with_more_columns_does_not_hide_the_first(india, csv, xlsx):
    lines = ["output,time,value", "incidence,2015,180", "", "output,time,value,low,high"]
    lines.append("prevalence,2015,200,150,250")
    for table in (csv(*lines), xlsx([line.split(",") for line in lines])):
        with pytest.raises(InputError, match=r"Rows 1 and 4 .* both headers"):
            read_targets(india, table)


def test_values_above_the_header_are_warned_of_and_a_title_is_not(india, csv):
    table = ["output,time,value", "incidence,2016,170"]
    with pytest.warns(StochTBWarning, match="Row 1 .* above the header"):
        read_targets(india, csv("incidence,2015,180", *table))
    assert len(read_targets(india, csv("Targets", "Report of,2024", *table))) == 1


MERGED = [["scenario", "output", "time", "value"], ["tb_rif_high", "incidence", 2015, 180]]


def test_a_merged_cell_belongs_to_each_of_its_rows(india, xlsx):
    def merge(sheet):
        sheet.merge_cells("A2:A3")
        sheet.merge_cells("B2:B4")

    table = xlsx([*MERGED, [None, None, 2016, 170], ["standard", None, 2017, 160]], merge)
    frame = read_targets(india, table).frame
    assert frame["scenario"].tolist() == ["tb_rif_high", "tb_rif_high", "standard"]
    assert frame["output"].tolist() == ["incidence"] * 3


def test_what_is_left_of_a_merged_scenario_in_a_text_file_is_warned_of(india, csv):
    table = csv(*(",".join(map(str, row)) for row in MERGED), ",incidence,2016,170")
    with pytest.warns(StochTBWarning, match="Row 3 .* for 'standard' and not for 'tb_rif_high'"):
        Objective(india, table, "transmission_rate")


@pytest.mark.parametrize("place", ["superscript", "subscript"])
def test_a_footnote_mark_is_not_a_digit(india, xlsx, place):
    plain = xlsx([["output", "time", "value"], ["incidence", 2015, "MARKED"]])
    runs = f'<r><t>180</t></r><r><rPr><vertAlign val="{place}"/></rPr><t>1</t></r>'
    with ZipFile(plain) as old, ZipFile(marked := plain.with_name("marked.xlsx"), "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<t>MARKED</t>", runs.encode()))
    with pytest.raises(InputError, match=r"Row 2.* '180¹', which is not a number"):
        read_targets(india, marked)


def test_hidden_rows_are_read_with_a_warning(xlsx):
    def hide(sheet):
        sheet.row_dimensions[3].hidden = True

    with pytest.warns(StochTBWarning, match="Hidden .* from row 3"):
        schedule = stochtb.read_schedule(xlsx([["year", "value"], [2020, 1], [2021, 2]], hide))
    assert schedule.values == (1, 2)


THREE = ["A,20,80", "B,40,84", "C,60,88"]


@pytest.mark.parametrize("numbers", ["1,2,3", "(1),(2),(3)"])
def test_a_row_of_column_numbers_is_no_district(csv, numbers):
    table = csv("name,urban (%),cured (%)", numbers, *THREE)
    with pytest.warns(StochTBWarning, match="Row 2 .* only numbers the columns"):
        found = stochtb.cluster_districts(
            table, urban_share="urban (%)", success="cured (%)", clusters=3
        )
    assert found["district_urban_share"].values.tolist() == [0.2, 0.4, 0.6]
    assert json.loads(found.attrs["unused_columns"]) == ["name"]


def test_column_numbers_are_left_out_of_a_schedule_only_among_calendar_years(csv):
    with pytest.warns(StochTBWarning, match="only numbers the columns"):
        assert stochtb.read_schedule(csv("year,value", "1,2", "2020,5")).times == (2020,)
    assert stochtb.read_schedule(csv("year,value", "1,2", "3,5")).times == (1, 3)


@pytest.mark.parametrize(
    ("header", "cells", "values"),
    [
        ("50%", (30, 60), (30, 60)),
        ("97.5%", (30, 60), (30, 60)),
        ("Tests at 80% coverage", (30, 60), (30, 60)),
        ("Plan 2025 (%)", (30, 60), (0.3, 0.6)),
        ("Growth rate (%)", (-0.3, 0.5), (-0.003, 0.005)),
        ("Growth rate (%)", (-0.3, -0.3), (-0.003, -0.003)),
        ("Coverage (%)", (90, 104), (0.9, 1.04)),
        ("CoveragePct", (30, 60), (0.3, 0.6)),
        ("Coverage age 15 (%)", (30, 60), (0.3, 0.6)),
    ],
)
def test_a_header_is_in_percent_only_if_it_says_so(csv, header, cells, values):
    table = csv(f"year,{header}", f"2020,{cells[0]}", f"2021,{cells[1]}")
    assert stochtb.read_schedule(table).values == values


def test_a_header_in_thousands_is_warned_of(csv):
    with pytest.warns(StochTBWarning, match="says 'thousands'"):
        assert stochtb.read_schedule(csv("year,Births (thousands)", "2020,25")).values == (25,)


@pytest.mark.parametrize("note", ["Source: WHO", "Source: WHO, Geneva, 2024", "* From the survey"])
def test_a_note_under_a_table_is_skipped_and_named(india, csv, note):
    with pytest.warns(StochTBWarning, match="Row 4 .* as a note"):
        assert stochtb.read_schedule(csv("year,value", "2020,1", "", note)).values == (1,)
    with pytest.warns(StochTBWarning, match="Row 3 .* as a note"):
        assert len(read_targets(india, csv("output,time,value", "incidence,2015,180", note))) == 1


def test_the_sheet_of_targets_can_be_named(india, xlsx, tmp_path, monkeypatch):
    def second(sheet):
        other = sheet.parent.create_sheet("revised")
        other.append(header)
        other.append(["incidence", 2015, 170, 150, 190])

    header = ["output", "time", "value", "low", "high"]
    book, fit = xlsx([header, ["incidence", 2015, 190, 170, 210]], second), "transmission_rate"
    with pytest.raises(InputError, match="sheet="):
        stochtb.calibrate(india, book, fit)
    found = stochtb.calibrate(india, book, fit, sheet="revised")
    assert found.table["fitted"].item() == pytest.approx(170)
    with pytest.warns(StochTBWarning, match="not converged"):
        found = stochtb.posterior(india, book, fit, sheet="revised", seed=1, max_steps=4)
    assert found.table["value"].item() == 170
    monkeypatch.chdir(tmp_path)
    keys = f'targets = "{book.name}"\nsheet = "revised"\nfit = ["{fit}"]'
    (tmp_path / "s.toml").write_text(f'model = "india_inh_rif"\n[calibrate]\n{keys}')
    call("calibrate s.toml")
    assert stochtb.load_fit("s_fit.nc").table["value"].item() == 170


def test_sheet_is_advised_only_where_it_can_be_given(india, xlsx):
    book = xlsx([["self_cure_rate"], [0.1]], lambda sheet: sheet.parent.copy_worksheet(sheet))
    with pytest.raises(InputError, match="Save the right one") as caught:
        stochtb.simulate(india, parameters=book)
    assert "sheet=" not in str(caught.value)


@pytest.mark.filterwarnings("ignore:Left out of WHO's targets")
def test_whos_long_headers_are_read(tmp_path):
    long = "Estimated incidence (all forms) per 100 000 population"
    names = {
        "country": "Country or territory name",
        "iso3": "ISO 3-character country/territory code",
        "year": "Year",
        "e_inc_100k": long,
        "e_inc_100k_lo": f"{long}, low bound",
        "e_inc_100k_hi": f"{long}: high bound".replace("100 000", "100,000"),
    }
    short = invented(BURDEN)[list(names)]
    short.rename(columns=names).to_csv(tmp_path / "long.csv", index=False)
    found = stochtb.who_targets(tmp_path / "long.csv", "Kenya", 2024)
    assert found.iloc[0].tolist() == ["incidence", 2025, 200, 120, 300]
    pd.testing.assert_frame_equal(found, stochtb.who_targets(short, "Kenya", 2024))


def test_a_value_that_lost_its_percent_sign_is_warned_of(csv):
    with pytest.warns(StochTBWarning, match="Row 3.* is read as 45"):
        stochtb.read_schedule(csv("year,value", "2020,30%", "2021,45", "2022,60%"))
    assert stochtb.read_schedule(csv("year,value", "2020,0", "2021,45%")).values == (0, 0.45)


def districts(csv, *lines):
    table = csv("name,urban (%),cured (%)", *lines)
    found = stochtb.cluster_districts(
        table, urban_share="urban (%)", success="cured (%)", clusters=3
    )
    return found["district_urban_share"].values.tolist()


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["1,4,7", *THREE[:2], "1,4,7", THREE[2]], "as are its copies"),
        ([*THREE, "Kerala (Total),45,85"], "row 5"),
        ([*THREE, "Kerala-Total,45,85"], "row 5"),
    ],
)
def test_rows_of_an_official_table_that_are_no_district_are_left_out(csv, lines, message):
    with pytest.warns(StochTBWarning, match=message):
        assert districts(csv, *lines) == [0.2, 0.4, 0.6]


def test_a_row_that_may_be_a_summary_is_kept_and_named(csv):
    with pytest.warns(StochTBWarning, match="Row 5 .* counts as a district"):
        assert districts(csv, *THREE, "State average,45,85")[-1] == 0.45


def test_a_last_row_with_values_is_no_note_whatever_its_name(csv):
    assert districts(csv, *THREE, "#4,45,85")[-1] == 0.45


def test_whos_rows_and_bounds_are_not_lost_with_a_cell_or_a_column():
    table = invented(BURDEN)
    with pytest.warns(StochTBWarning, match="no columns e_inc_100k_lo and e_inc_100k_hi"):
        bare = table.drop(columns=["e_inc_100k_lo", "e_inc_100k_hi"])
        stochtb.who_targets(bare, "KEN", 2024, measures="incidence")
    table.loc[(table["iso3"] == "KEN") & (table["year"] == 2024), "iso3"] = ""
    with pytest.raises(InputError, match="Fill in KEN"):
        stochtb.who_targets(table, "KEN", measures="incidence")
