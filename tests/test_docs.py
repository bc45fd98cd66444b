"""The manual: its examples run, give the figures that it quotes, and its links lead somewhere."""

import os
import re
import shutil
import warnings
from contextlib import nullcontext
from pathlib import Path

import dask
import matplotlib
import pytest
from folders import ROOT
from pages import FENCE, command, follow

import stochtb

PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
# test_who_guide.py runs who.md, which needs WHO's files, and test_tutorials.py runs the tutorials.
# The reference's examples come from docstrings, where test_docstrings.py runs them.
RUN_ELSEWHERE = ("docs/how-to/who.md", "docs/tutorials/", "docs/reference/python/")
EXAMPLES = [
    page
    for page, text in PAGES.items()
    if "```python" in text and not page.startswith(RUN_ELSEWHERE)
]
WORKED = {"docs/how-to/example-ages.md", "docs/how-to/example-districts.md"}
# Pages that a reader types from top to bottom, commands and study files included.
WALKS = {"README.md", *WORKED}


def check_calibration(text, ran):
    assert not ran.fit.problems and len(ran.bounded.problems) == 2
    Path("study.toml").write_text(dict(FENCE.findall(text))["toml"], encoding="utf-8")
    command("stochtb run study.toml -o result.nc --seed 1")
    assert stochtb.load("result.nc")["active"].equals(ran.result["active"])


def check_method(text, ran):
    assert f"| Linear | Exponential |\n|---|---|---|---|---|\n{ran.printed}\n" in text


def check_worked_example(text, ran):
    code = [body for language, body in FENCE.findall(text) if language in ("python", "toml")]
    assert sum(body.count("\n") for body in code) < 60
    name = ran.model.name
    assert not stochtb.load_fit(f"{name}_fit.nc").problems
    assert (stochtb.averted(stochtb.load(f"{name}.nc"))["averted_mean_low"] > 0).all()
    assert '<table class="matrix">' in Path(f"{name}.html").read_text(encoding="utf-8")


def check_large_runs(text, ran):
    assert ran.spread.equals(ran.result) and Path("first_job").is_dir()


def stand_in_for_slurm(monkeypatch):
    """Its sbatch runs the first job here, on loopback, and leaves the others in the queue."""
    commands = {
        "sbatch": 'mkdir first_job 2>&- && { cp "$1" job; bash job >job.log 2>&1 & }; echo $$',
        "scancel": "",  # The scheduler tells its workers to close.
    }
    for name, line in commands.items():
        Path(name).write_text(f"#!/bin/sh\n{line}\n")
        Path(name).chmod(0o755)
    monkeypatch.setenv("PATH", str(Path.cwd()), prepend=os.pathsep)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    extra = ["--host 127.0.0.1", "--no-dashboard", "--dashboard-address 127.0.0.1:0"]
    return dask.config.set(
        {"jobqueue.slurm.scheduler-options": local, "jobqueue.slurm.worker-extra-args": extra}
    )


CHECKS = {
    **dict.fromkeys(WORKED, check_worked_example),
    "docs/how-to/large-runs.md": check_large_runs,
    "docs/how-to/calibration.md": check_calibration,
    "docs/method/engine.md": check_method,
}
WARNINGS = {
    "docs/how-to/calibration.md": "is missed|sits at its upper bound",
    "docs/how-to/uncertainty.md": "did not pass `keep`",
}

SLOW = {"docs/how-to/large-runs.md", "docs/method/engine.md"}


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.slow] if page in SLOW else [])
        for page in sorted({*EXAMPLES, *CHECKS})
    ],
)
def test_the_examples_run_and_give_what_the_page_says(page, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    from matplotlib import pyplot

    monkeypatch.chdir(tmp_path)
    if "configs/" in PAGES[page]:
        shutil.copytree(ROOT / "configs", "configs")
    slurm = stand_in_for_slurm(monkeypatch) if "SLURMCluster" in PAGES[page] else nullcontext()
    with slurm, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            ran = follow(page, walk=page in WALKS)
        finally:
            pyplot.close("all")
    said = [str(warning.message) for warning in caught if issubclass(warning.category, UserWarning)]
    assert bool(said) == (page in WARNINGS), said
    assert all(re.search(WARNINGS[page], message) for message in said), said
    if page in CHECKS:
        CHECKS[page](PAGES[page], ran)


def anchors(path):
    """The names that GitHub gives to a page's headings."""
    prose = FENCE.sub("", path.read_text(encoding="utf-8"))
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    return re.findall(r"\]\((?!\w+:)([^)\s]+)\)", FENCE.sub("", PAGES[page]))


@pytest.mark.parametrize("page", PAGES)
def test_relative_links_lead_to_a_file_and_a_heading(page):
    broken = []
    for link in links(page):
        name, _, anchor = link.partition("#")
        target = (ROOT / page).parent / name if name else ROOT / page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


@pytest.mark.parametrize("page", PAGES)
def test_the_source_files_that_a_page_names_exist(page):
    named = re.findall(r"`(?:pytest |python )?(\w+/[\w/]*(?:\.pyi?|/))[ `]", PAGES[page])
    assert [x for x in named if not any((ROOT / top / x).exists() for top in ("", "stochtb"))] == []


def test_every_page_is_listed_on_the_home_page_or_in_the_index_of_the_reference():
    listed = {
        os.path.normpath(Path(index).parent / link.partition("#")[0]).replace(os.sep, "/")
        for index in ["docs/index.md", "docs/reference/index.md"]
        for link in links(index)
    }
    assert set(PAGES) - listed == {"README.md", "CONTRIBUTING.md", "docs/index.md"}


def test_no_two_pages_are_one_file_where_case_is_ignored():
    assert len({page.lower() for page in PAGES}) == len(PAGES)
