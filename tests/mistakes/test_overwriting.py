"""A file is replaced only by one of its own kind, unless that is forced."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest
import xarray as xr
from commands import call
from folders import ROOT

import stochtb
from stochtb import FileError
from stochtb.ensemble.storage import resume
from stochtb.tables.write import table_kind

RUN = "run india_inh_rif --mode ode --scenario standard --stop 2011"
STUDY = 'model = "india_inh_rif"\nmode = "ode"\nstop = 2011\nscenarios = ["standard"]\n'
FITTING = '[calibrate]\ntargets = [["incidence", 2011, 190]]\nfit.transmission_rate = [5, 15]\n'


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        Path("study.toml").write_text(STUDY + FITTING)
        call("run study.toml")
        call("report study.nc")
        call("summary study.nc -o summary.csv")
        Path("page.html").write_text("<p>My own page</p>")
        Path("notes").write_text("My own notes")
        pd.DataFrame({"draw": [0], "beta": 2.0}).to_csv("draws.csv", encoding="utf-8-sig")
        xr.Dataset({"rain": ("day", [1.0])}).to_netcdf("weather.nc")
    return folder


@pytest.fixture(autouse=True)
def folder(originals, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(originals, tmp_path / "work"))


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


WRITERS = {
    "study.nc": RUN,
    "study_fit.nc": "calibrate study.toml",
    "study.html": "report study.nc",
    "summary.csv": "summary study.nc",
}
OWN = ["study.toml", "page.html", "notes", "draws.csv", "weather.nc"]


@pytest.mark.parametrize("made", WRITERS)
def test_each_command_replaces_its_own_kind_of_file_and_no_other(made):
    before = contents()
    for other in {*WRITERS, *OWN} - {made}:
        assert other in call(f"{WRITERS[made]} -o {other}", status=2)
    assert contents() == before
    assert "replacing the earlier file" in call(f"{WRITERS[made]} -o {made}")


@pytest.mark.parametrize("made", WRITERS)
def test_force_replaces_any_file_for_that_one_command(made):
    call(f"{WRITERS[made]} -o notes --force")
    assert Path("notes").read_bytes()[:8] == Path(made).read_bytes()[:8]
    assert "is not" in call(f"{WRITERS[made]} -o page.html", status=2)


def test_force_never_replaces_what_the_command_reads():
    assert "would overwrite the study" in call("run study.toml -o study.toml --force", status=2)


def test_streaming_spares_the_draws_that_it_reads(epidemic):
    Path("draws.csv").write_text("beta\n1\n2\n")
    with pytest.raises(FileError, match="not a result"):
        stochtb.simulate(epidemic, parameters="draws.csv", out="draws.csv")
    assert Path("draws.csv").read_text() == "beta\n1\n2\n"


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        (f"{RUN} -o res.csv", "stochtb summary RESULT.nc -o FILE.csv"),
        (f"{RUN} -o res.XLSX", "stochtb summary"),
        (f"{RUN} -o res.html", "stochtb report"),
        (f"{RUN} -o res.txt", "stochtb summary"),
        (f"{RUN} -o res.rds", "End it with .nc"),
        ("summary study.nc -o res.xlsx", "End it with .csv"),
        ("report study.nc -o res.pdf", "End it with .html"),
        ("init india_xpert -o res.nc", "End it with .toml"),
    ],
)
def test_a_name_that_promises_another_format_is_refused(line, advice):
    assert advice in call(line, status=2)
    assert not list(Path().glob("res*"))


def test_python_writers_refuse_and_can_be_forced():
    result, fit = stochtb.load("study.nc"), stochtb.load_fit("study_fit.nc")
    for write, other in [
        (lambda *x, **k: stochtb.save(result, *x, **k), "study_fit.nc"),
        (fit.save, "weather.nc"),
        (lambda *x, **k: stochtb.write_report(result, *x, **k), "page.html"),
    ]:
        before = Path(other).read_bytes()
        with pytest.raises(FileError, match="force=True"):
            write(other)
        assert Path(other).read_bytes() == before
        write(other, force=True)
        assert Path(other).read_bytes() != before


def test_a_studys_table_spares_a_users_file_of_its_name_before_any_work():
    Path("new.toml").write_text(STUDY + "[summary]\n")
    Path("new.summary.csv").write_text("my,own\n1,2\n")
    assert "new.summary.csv' exists" in call("run new.toml", status=2)
    assert not Path("new.nc").exists()


def test_a_file_that_appears_during_a_streamed_run_is_spared(epidemic, monkeypatch):
    write = resume.Unfinished.write

    def meanwhile(store, outcome):
        Path("late.nc").write_text("mine")
        write(store, outcome)

    monkeypatch.setattr(resume.Unfinished, "write", meanwhile)
    with pytest.raises(FileError, match="not a result"):
        stochtb.simulate(epidemic, seed=1, out="late.nc")
    assert Path("late.nc").read_text() == "mine"
    monkeypatch.setattr(resume.Unfinished, "write", write)
    Path("late.nc").unlink()
    assert stochtb.simulate(epidemic, seed=1, out="late.nc").equals(
        stochtb.simulate(epidemic, seed=1)
    )


def test_an_empty_file_or_a_damaged_result_is_replaced():
    result = stochtb.load("study.nc")
    Path("empty").touch()
    os.truncate("study.nc", Path("study.nc").stat().st_size - 2000)
    for name in ("empty", "study.nc"):
        stochtb.save(result, name)
        assert stochtb.load(name).identical(result)


def test_every_table_that_a_release_wrote_is_known_as_ours():
    tables = list((ROOT / "tests/release/v0_1/answers").glob("*.csv"))
    assert len(tables) > 15 and all(table_kind(x.suffixes[0][1:]).holds(x) for x in tables)


FILLING = """
import os, resource, signal, numpy as np, xarray as xr, stochtb
data = xr.Dataset({"x": ("i", np.random.default_rng(0).random(10**6))})
stochtb.save(data.isel(i=[0]), "small.nc")
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))
try:
    stochtb.save(data, "large.nc")
except stochtb.FileError:
    files = [f"/proc/self/fd/{x}" for x in os.listdir("/proc/self/fd")]
    held = [x for x in files if os.path.exists(x) and ".partial" in os.readlink(x)]
    print(sum(os.stat(x).st_blocks * 512 for x in held), flush=True)
os._exit(0)
"""


@pytest.mark.skipif(not psutil.LINUX, reason="needs /proc and a limit on a file's size")
def test_a_save_that_runs_out_of_room_gives_it_back_at_once():
    done = subprocess.run([sys.executable, "-c", FILLING], capture_output=True, text=True)
    assert done.stdout == "0\n", done.stderr
    assert not [*Path().glob("large*"), *Path().glob(".*")]


@pytest.mark.parametrize(
    "header",
    ["variable,value,units", "variable,scenario,source,units", "parameter,end,value", "draws_used"],
)
def test_a_users_table_with_some_of_our_words_is_spared(header):
    Path("mine.csv").write_text(f"{header}\r\n1\r\n", encoding="utf-8-sig")
    assert "'mine.csv' exists" in call("summary study.nc -o mine.csv", status=2)


def test_draws_that_another_study_may_read_are_not_replaced_by_a_summary():
    Path("new.toml").write_text(STUDY + '[sample]\nsize = 2\nvary = ["self_cure_rate"]\nseed = 1\n')
    call("run new.toml")
    before = Path("new.sample.csv").read_bytes()
    assert "exists" in call("summary study.nc -o new.sample.csv", status=2)
    assert Path("new.sample.csv").read_bytes() == before
    call("run new.toml")


def test_another_programs_damaged_file_is_spared():
    os.truncate("weather.nc", Path("weather.nc").stat().st_size // 2)
    assert "not a result" in call(f"{RUN} -o weather.nc", status=2)
