"""The manual: its examples run, give the figures that it quotes, and its links lead somewhere."""

import os
import re
import shlex
import shutil
import warnings
from contextlib import nullcontext, redirect_stdout
from io import StringIO
from pathlib import Path
from types import SimpleNamespace

import dask
import matplotlib
import pytest
from click.testing import CliRunner
from folders import ROOT

import stochtb
from stochtb.cli import main

PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.DOTALL | re.MULTILINE)
# test_who_guide.py runs who.md, which needs WHO's files.
EXAMPLES = [
    page for page, text in PAGES.items() if "```python" in text and page != "docs/how-to/who.md"
]
WORKED = {"docs/how-to/example-ages.md", "docs/how-to/example-districts.md"}
# Pages that a reader types from top to bottom, commands and study files included.
WALKS = {"README.md", "docs/tutorials/paper.md", *WORKED}


def command(line):
    outcome = CliRunner().invoke(main, shlex.split(line, comments=True)[1:], catch_exceptions=False)
    assert outcome.exit_code == 0, f"{line}\n{outcome.output}"


def follow(page):
    """Do what a page says in the current folder, and return its variables and what it printed."""
    text, variables, printed = PAGES[page], {"__name__": "__main__"}, StringIO()
    for block in FENCE.finditer(text):
        language, body = block.groups()
        if language == "python":
            above = "\n" * text.count("\n", 0, block.start(2))  # so tracebacks give the page's line
            with redirect_stdout(printed):
                exec(compile(above + body, ROOT / page, "exec"), variables)
        elif page in WALKS and language == "toml":
            Path(body.splitlines()[0].removeprefix("# ")).write_text(body, encoding="utf-8")
        elif page in WALKS and language == "sh":
            for line in re.findall(r"^stochtb .*", body, re.MULTILINE):
                command(line)
    return SimpleNamespace(**variables, printed=printed.getvalue())


def check_calibration(text, ran):
    assert not ran.fit.problems and len(ran.bounded.problems) == 2
    Path("study.toml").write_text(dict(FENCE.findall(text))["toml"], encoding="utf-8")
    command("stochtb run study.toml -o result.nc --seed 1")
    assert stochtb.load("result.nc")["active"].equals(ran.result["active"])


def check_method(text, ran):
    assert f"| Linear | Exponential |\n|---|---|---|---|---|\n{ran.printed}\n" in text


def check_tutorial(text, ran):
    """The figures are rounded, and the margins let them hold for any random stream."""
    quoted = re.search(r"about ([\d,]+) of ([\d,]+) cases, or (\d+)%", text).groups()
    averted, total, percent = (int(figure.replace(",", "")) for figure in quoted)
    cases = stochtb.averted(ran.result).sel(output="new_cases", scenario="tb_rif_high")
    assert cases["averted"].item() == pytest.approx(averted, abs=80)
    assert cases["baseline_total"].item() == pytest.approx(total, abs=100)
    assert cases["percent_reduction"].item() == pytest.approx(percent, abs=1)

    rows = re.findall(r"^\| ([\d,]+) \| ([\d.]+) \|$", text, re.MULTILINE)
    table = {int(people.replace(",", "")): float(chance) for people, chance in rows}
    assert ran.seen["chance_visible"].to_series().to_dict() == pytest.approx(table, abs=0.12)
    for name in re.findall(r"`(\w+[.\w]*\.(?:nc|csv|html|png))`", text):
        assert Path(name).stat().st_size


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
    "docs/tutorials/paper.md": check_tutorial,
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
            ran = follow(page)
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


def test_the_readme_lists_every_page():
    assert set(PAGES) - set(links("README.md")) == {"README.md"}


def test_the_list_of_names_has_each_public_name_once():
    text = PAGES["docs/reference/index.md"]
    assert sorted(re.findall(r"^\| \[`(\w+)`\]\(", text, re.MULTILINE)) == sorted(stochtb.__all__)
    (charts,) = re.findall(r"^\| \[`plot`\](.*)", text, re.MULTILINE)
    assert sorted(re.findall(r"`(\w+)`", charts)) == sorted(stochtb.plot.__all__)
