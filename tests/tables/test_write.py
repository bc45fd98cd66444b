import codecs
import csv

import numpy as np
import pandas as pd
import pytest

from stochtb import FileError
from stochtb.tables.write import write_csv


def written(frame, folder):
    write_csv(frame, folder / "table.csv")
    with (folder / "table.csv").open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.reader(stream))


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize("text", ["=1+1", "+x", "-x", "@x", " =1", "\t=1", "\r=1", "＝1"])
def test_text_is_never_a_formula_in_a_cell_header_or_index(tmp_path, text, dtype):
    frame = pd.DataFrame({text: pd.Series([text], dtype=dtype)})
    frame.index = pd.Index([text], name=text)
    assert written(frame, tmp_path) == [[f"'{text}"] * 2] * 2


def test_negative_numbers_stay_numbers(tmp_path):
    frame = pd.DataFrame({"a": [-1, 2], "b": [-1e-9, np.nan], "c": [-3, "-x"], -1.5: [-np.inf, -2]})
    assert written(frame, tmp_path) == [
        ["a", "b", "c", "-1.5"],
        ["-1", "-1e-09", "-3", "'-inf"],
        ["2", "", "'-x", "-2.0"],
    ]


def test_other_text_comes_back_unchanged_from_marked_utf8(tmp_path):
    names = ["São Paulo", "दिल्ली", 'a,"b"', "two\n=lines", "a-b"]
    assert written(pd.DataFrame({"name": names}), tmp_path) == [[x] for x in ["name", *names]]
    assert (tmp_path / "table.csv").read_bytes().startswith(codecs.BOM_UTF8)


def test_a_write_that_fails_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def fail(self, stream, **options):
        stream.write("half")
        raise OSError(28, "No space left on device")

    write_csv(
        pd.DataFrame({"parameter": ["old"], "draws_used": 9, "prcc": 1}), tmp_path / "table.csv"
    )
    old = (tmp_path / "table.csv").read_bytes()
    monkeypatch.setattr(pd.DataFrame, "to_csv", fail)
    with pytest.raises(FileError, match="No space"):
        write_csv(pd.DataFrame({"a": [1]}), tmp_path / "table.csv")
    assert [x.read_bytes() for x in tmp_path.iterdir()] == [old]
