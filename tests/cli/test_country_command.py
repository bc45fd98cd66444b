"""`stochtb country`, its download, and what it writes."""

import re
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from threading import Thread

import pandas as pd
import pytest
from click.testing import CliRunner

import stochtb
from stochtb.cli import main
from stochtb.tables.who import download

pytestmark = pytest.mark.filterwarnings("default::stochtb.StochTBWarning")
DATASETS = {
    "estimates": "TB_burden_countries",
    "mdr_rr_estimates": "MDR_RR_TB_burden_estimates",
    "estimates_age_sex": "TB_burden_age_sex",
    "outcomes": "TB_outcomes",
    "notifications": "TB_notifications",
}


def run(*words, status=0):
    outcome = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert outcome.exit_code == status, outcome.output
    return outcome.output


@pytest.fixture
def server(who, tmp_path, monkeypatch):
    """It stands in for WHO, on loopback. `faults` has the status, body and length of an answer."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            dataset = self.path.removeprefix("/csv?ds=")
            body = next(who.glob(f"{DATASETS[dataset]}*")).read_bytes()
            status, body, length = own.faults.get(dataset, (200, body, len(body)))
            self.send_response(status)
            self.send_header("Content-Length", str(length))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "*")
    with HTTPServer(("127.0.0.1", 0), Handler) as own:
        own.faults, own.address = {}, f"http://127.0.0.1:{own.server_port}/csv"
        monkeypatch.setattr(download, "WHO", own.address)
        Thread(target=own.serve_forever, args=[0.01]).start()
        yield own
        own.shutdown()


@pytest.mark.slow
def test_from_the_download_to_a_report_and_an_edited_study(server, kenya):
    printed = run("country", "Kenya", "--who", "who", "--download", "-o", "plan")
    assert len(list(Path("who").iterdir())) == 5 and "Cost-effectiveness" in printed
    assert stochtb.load_model("plan/kenya.model.json").fit == kenya.fit
    result = stochtb.load("plan/kenya.nc")
    assert (result.sizes["draw"], result.sizes["scenario"]) == (200, 9)
    page = Path("plan/kenya.html").read_text(encoding="utf-8")
    icer = stochtb.cost_effectiveness(result)["icer"].sel(scenario="combined").item()
    for facts in [
        "TB in Kenya",
        "All 13 unit costs",
        "borrowed from India",
        "End TB",
        "The fit to Kenya",
    ]:
        assert facts in page
    assert f">{float(f'{icer:.3g}'):,g}<" in page and "altered" not in page

    study = Path("plan/kenya.toml")
    text = study.read_text(encoding="utf-8").replace("fit_draws = 200", "fit_draws = 4")
    text = re.sub(r"^# (stop|screening_start|cost_xray)", r"\1", text, flags=re.MULTILINE)
    text = text.replace("cost_xray = 2.4", "cost_xray = 4")
    study.write_text(text := text.replace("discount = 0.03", "discount = 0.08"), encoding="utf-8")
    assert "It sets cost_xray" in run("country", "KEN", "--who", "who", "-o", "plan")
    assert study.read_text(encoding="utf-8") == text
    assert set(pd.read_csv("plan/kenya.milestones.csv")["year"]) == {2025, 2030, 2035}
    page = Path("plan/kenya.html").read_text(encoding="utf-8")
    assert "12 of the 13" in page and "discounted at 8%" in page
    run("report", "plan/kenya.nc", "-o", "again.html")  # The result keeps the study's rate.
    assert Path("again.html").read_text(encoding="utf-8") == page


@pytest.mark.slow
def test_a_district_has_stochastic_variation_too(who, tmp_path):
    run("country", "Côte d'Ivoire", "--who", who, "--population", 300_000, "-o", tmp_path)
    result = stochtb.load(tmp_path / "district_of_cote_d_ivoire.nc")
    assert result["population"].isel(time=0).mean() == pytest.approx(300_000, rel=1e-4)
    assert (stochtb.variance_split(result, "new_cases").isel(time=-1)["new_cases"] > 0).all()


def test_a_new_download_keeps_the_earlier_files(server, who):
    Path("who").mkdir()
    Path("who/TB_outcomes_2020.csv").write_text("mine")
    Path("who/notes.txt").write_text("mine")
    first, second = (download.download("who", server.address) for _ in range(2))
    assert (
        (first / "TB_outcomes_2020.csv").read_text() == Path("who/notes.txt").read_text() == "mine"
    )
    for folder in (second, Path("who")):
        fetched, served = ([x.read_bytes() for x in sorted(f.glob("*.csv"))] for f in (folder, who))
        assert fetched == served


@pytest.mark.parametrize(
    ("answer", "facts"),
    [
        ((503, b"", 0), "Service Unavailable"),
        ((200, b"<html>Sign in</html>", 20), "not WHO's TB_notifications"),
        ((200, b"", 0), "not WHO's TB_notifications"),
        ((200, b"country,iso3,year,c_newinc\nKenya,KEN,2024,5\n", 9999), "cut short"),
    ],
)
def test_a_failed_download_changes_nothing(server, answer, facts):
    Path("who").mkdir()
    Path("who/TB_outcomes.csv").write_text("mine")
    server.faults["notifications"] = answer
    assert facts in run("country", "Kenya", "--who", "who", "--download", status=2)
    assert [x.name for x in Path("who").iterdir()] == ["TB_outcomes.csv"]


def test_nothing_is_fetched_unless_asked(server):
    assert "--download" in run(
        "country", "KEN", "--who", "who", "--mirror", server.address, status=2
    )
    assert "who" in run("country", "KEN", "--who", "who", status=2)
    assert not Path("who").exists()
