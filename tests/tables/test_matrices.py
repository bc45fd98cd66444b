"""Contact matrices, as surveys, R and spreadsheets write them."""

import pandas as pd
import pytest

import stochtb

AGES = ["0-4", "5-14", "15+"]
VALUES = [[1.5, 2, 3], [4, 5, 6], [7, 8, 0]]
LIST = "".join(f"{a},{b},{VALUES[i][j]}\n" for j, b in enumerate(AGES) for i, a in enumerate(AGES))


def used(path):
    model = stochtb.Model("m")
    model.contact_matrix("c", stochtb.read_matrix(path), model.stratum("age", AGES), rows="person")
    return [[model.parameters[f"c_{a}_{b}"].value for b in AGES] for a in AGES]


@pytest.mark.parametrize(
    "text",
    [
        ",0-4,5-14,15+\n0-4,1.5,2,3\n5-14,4,5,6\n15+,7,8,0\n",
        "Contacts a day\n\nage;15+;0-4;5-14\n5-14;6;4;5\n0-4;3;1,5;2\n15+;0;7;8\n",
        "0-4,5-14,15+\n1.5,2,3\n4,5,6\n7,8,0\n",
        '"","0-4","5-14","15+"\n"1",1.5,2,3\n"2",4,5,6\n"3",7,8,0\n',
        '"","V1","V2","V3"\n"1",1.5,2,3\n"2",4,5,6\n"3",7,8,0\n',
        "X1\tX2\tX3\n1.5\t2\t3\n4\t5\t6\n7\t8\t0\n",
        "1.5,2,3\n4,5,6\n7,8,0\n",
        '"",Var1,Var2,value\n' + "".join(f"{i},{x}\n" for i, x in enumerate(LIST.split(), 1)),
        f"age_contactor,age_contactee,mean_number_of_contacts\n{LIST}",
    ],
)
def test_each_layout_gives_the_same_matrix(text, tmp_path):
    (tmp_path / "m.csv").write_text(text)
    assert used(tmp_path / "m.csv") == VALUES


@pytest.mark.parametrize("labelled", [True, False])
def test_a_workbook_gives_it_too(labelled, tmp_path):
    pd.DataFrame(VALUES, AGES, AGES).to_excel(tmp_path / "m.xlsx", header=labelled, index=labelled)
    assert used(tmp_path / "m.xlsx") == VALUES


def test_labels_that_are_numbers_stay_labels(tmp_path):
    (tmp_path / "m.csv").write_text(",1,2\n1,5,6\n2,7,8\n")
    assert stochtb.read_matrix(tmp_path / "m.csv").loc["2", "1"] == 7


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "nothing"),
        (",0-4,5-14,15+\n0-4,1.5,,3\n5-14,4,5,6\n15+,7,8,0\n", "Row 2, column '3'.* is empty"),
        ("1.5,2,3\n4,five,6\n7,8,0\n", "Row 2, column '2'.* not a number"),
        ("1.5,,3\n4,5,6\n7,8,0\n", "is empty"),
        (",0-4,5-14,15+\n0-4,1.5,2,3\n5-14,4,5,6\n", "not a square"),
        (f"contactee,contactor,mean\n{LIST}", "rows are named 'contactee'"),
        ("contact \\ person,0-4,5-14\n0-4,1,2\n5-14,3,4\n", "rows are named 'contact'"),
        (",X0.4,X5.14,X15.\n0-4,1,2,3\n5-14,4,5,6\n15+,7,8,0\n", "alter labels"),
        ("1.5 2 3\n4 5 6\n7 8 0\n", "commas, semicolons or tabs"),
        (f"a,b,mean\n{LIST * 4}", "each pair"),
    ],
)
def test_a_file_that_is_no_such_matrix_is_refused(text, words, tmp_path):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(stochtb.StochTBError, match=words):
        used(tmp_path / "m.csv")
