import codecs
import inspect
import re

import pytest
from folders import ROOT

import stochtb
from stochtb import Schedule
from stochtb.study.job import Job, study_model
from stochtb.study.override import model_options, override
from stochtb.study.read import MAX_MEGABYTES, find_study, read_study
from stochtb.study.schema import Settings

MODEL = 'model = "india_inh_rif"\n'
ACCENTED = MODEL + 'dt = "1/48"\n[scenarios."dépistage"]\ndetects_rif = 1\n'


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "study.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_study(path)

    return read


def test_a_study_takes_every_keyword_of_simulate():
    keywords = set(inspect.signature(stochtb.simulate).parameters) - {"model", "out", "client"}
    assert set(Settings.model_fields) == keywords


def test_every_form_of_value_reaches_simulate_as_written(read):
    study = read(
        MODEL
        + """
        seed = 123456789012345678901234567890
        replicates = 1e3
        start = 0
        dt = "1/48"
        progress = false
        record = "active"
        [parameters]
        rate = "1/60"
        draws = [1, 2.5]
        fitness = { mdr = { old = 0.5, young = { times = [1, 2], values = [3, 4] } } }
        [scenarios.standard]
        [scenarios.phased]
        coverage = { times = [2010, 2013], values = [0, 0.8], between = "step" }
        [initial]
        susceptible = 990
        active.mdr = 10
        """
    )
    assert study.keywords() == {
        "seed": 123456789012345678901234567890,
        "replicates": 1000,
        "start": 0,
        "dt": 1 / 48,
        "progress": False,
        "record": ["active"],
        "parameters": {
            "rate": 1 / 60,
            "draws": [1, 2.5],
            "fitness": {"mdr": {"old": 0.5, "young": Schedule({1: 3, 2: 4})}},
        },
        "scenarios": {
            "standard": {},
            "phased": {"coverage": Schedule({2010: 0, 2013: 0.8}, "step")},
        },
        "initial": {"susceptible": 990, "active": {"mdr": 10}},
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("replicats = 3", "Unknown key 'replicats'. Did you mean 'replicates'"),
        ("[paramters]", "Did you mean 'parameters'"),
        ("replicates = 2.5", "at 'replicates': Expected a whole number, not 2.5"),
        ("seed = true", "at 'seed': Expected a whole number"),
        ('dt = "1/0"', "at 'dt': Expected a finite number"),
        ("stop = inf", "at 'stop': Expected a finite number"),
        ("stop = " + "9" * 400, "at 'stop': Expected a finite number"),
        ("start = 2010-01-01", "at 'start': Expected a finite number"),
        ("mode = 3", "at 'mode': Input should be a valid string, not 3"),
        ("[[scenarios]]", "at 'scenarios': Expected an array of names"),
        ("scenarios.a = 1", "at 'scenarios.a': Expected a table"),
        ("parameters.x = []", "at 'parameters.x': Expected an array"),
        ("parameters.x.mdr = nan", "at 'parameters.x.mdr': Expected a finite"),
        ("parameters.x = {times=[1], value=[1]}", "Did you mean 'values'"),
        ("parameters.x = {times=[1]}", "needs both"),
        ("parameters.x = {times=[1, 2], values=[1]}", "2 times and 1 values"),
        ("parameters.x = {times=[1, 1], values=[1, 2]}", "at 'parameters.x.times': Times must"),
        ("parameters.x = {times=[1], values=[1], between='stp'}", "Did you mean 'step'"),
        ("dt = 1/48", "(at line 2, column 7): 'dt = 1/48'. Put a fraction in quotes"),
        ("```", "Delete the lines of backticks"),
        ("mode = ode", "Put text in quotes"),
        ("mode = “ode”", "left double quotation mark"),
        ("population = 100,000", "Write numbers as"),
        ("seed = 1\nseed = 2\n", "line 3"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_is_reported_with_its_file_and_place(read, text, message):
    with pytest.raises(stochtb.StochTBError, match=r"study\.toml.*" + re.escape(message)):
        read(MODEL + text)


@pytest.mark.parametrize(
    ("text", "message"), [("", "is empty"), ("seed = 1", "'model' is missing")]
)
def test_a_study_needs_a_model(read, text, message):
    with pytest.raises(stochtb.InputError, match=message):
        read(text)


def test_text_in_a_study_is_never_executed(read, tmp_path):
    with pytest.raises(stochtb.InputError, match="Expected a finite number"):
        read(MODEL + f"""dt = '''open(r"{tmp_path / "ran"}", "w").write("x")'''""")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("mark", ["", "\ufeff"], ids=["unmarked", "marked"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_give_the_same_study(read, mark, encoding, newline):
    study = read((mark + ACCENTED.replace("\n", newline)).encode(encoding))
    assert study.keywords() == {"dt": 1 / 48, "scenarios": {"dépistage": {"detects_rif": 1}}}


def test_windows_1252_gives_the_same_study_and_a_warning(read):
    with pytest.warns(UserWarning, match="read as Windows-1252. Line 3 .*dépistage"):
        study = read(ACCENTED.encode("cp1252"))
    assert study.keywords() == read(ACCENTED.encode()).keywords()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ACCENTED.encode() + b"# \xe9", "not valid UTF-8.* Save the file with the encoding UTF-8"),
        (codecs.BOM_UTF8 + ACCENTED.encode("mac-roman"), "Line 3 .* not valid UTF-8"),
        (ACCENTED.encode("utf-16")[:-1], "not valid UTF-16"),
        (b"\x89HDF\r\n\x1a\n\0\0\0\0", "not a text file"),
        ("x = " + "[" * 5000, "nested more than 20"),
        ("x = " + "{a=" * 25 + "1" + "}" * 25, "nested more than 20"),
        ("a." * 100_000 + "a = 1", "nested more than 20"),
    ],
    ids=["mixed", "Mac", "cut", "binary", "arrays", "tables", "dotted key"],
)
def test_a_file_that_cannot_be_read_safely_is_refused(read, content, message):
    with pytest.raises(stochtb.FileError, match=message):
        read(content)


def test_a_huge_file_is_refused(read):
    with pytest.raises(stochtb.FileError, match="larger than 16 MB"):
        read(b"#" * (MAX_MEGABYTES * 10**6 + 1))


def test_flags_replace_only_what_they_name(read):
    model = stochtb.Model("toy")
    strain = model.stratum("strain", ["sensitive", "inh", "mdr"])
    model.parameter("fitness", 1, strata=strain)
    model.parameter("cure", 1)
    model.scenario("own")
    study = read(
        MODEL + "seed = 1\nstop = 5\n[parameters]\nfitness = 0.9\nfitness_mdr = 0.7\n"
        "[scenarios.a]\ncure = 0.5\n[scenarios.b]"
    )
    flags = {"seed": "0", "scenarios": ["own", "a"]}
    assert override(study, model, flags, ["fitness.mdr=.5", "cure=1/4"]).keywords() == {
        "seed": 0,
        "stop": 5,
        "scenarios": {"own": {}, "a": {"cure": 0.5}},
        "parameters": {
            "fitness_sensitive": 0.9,
            "fitness_inh": 0.9,
            "fitness_mdr": 0.5,
            "cure": 0.25,
        },
    }
    with pytest.raises(stochtb.InputError, match=r"Unknown scenario 'owm'\. Did you mean 'own'"):
        override(study, model, {"scenarios": ["owm"]}, [])


def test_options_need_no_quotes():
    assert model_options(["a=south_africa", 'b="x"']) == {"a": "south_africa", "b": "x"}


@pytest.mark.parametrize("table", ["options", "parameters", "initial", "scenarios.a"])
def test_a_setting_that_fell_into_a_table_is_explained(read, table):
    with pytest.raises(stochtb.InputError, match=rf"'seed' is a setting.*\[{table}\]"):
        study_model(read(MODEL + f"[{table}]\nseed = 1"), {})


def test_the_published_study_runs_all_seven_scenarios_with_a_seed():
    study = find_study(str(ROOT / "configs" / "india_inh_rif.toml"))
    assert sorted(study.scenarios) == sorted(study_model(study, {}).scenarios)
    assert (len(study.scenarios), study.replicates, study.seed) == (7, 1000, 1)


def test_the_manuals_studies_equal_the_same_calls_in_python(read):
    page = (ROOT / "docs/how-to/studies.md").read_text(encoding="utf-8")
    phased, seeded = map(read, re.findall(r"```toml\n(.*?)```", page, re.DOTALL)[:2])
    expected = stochtb.simulate(
        stochtb.load_model("india_inh_rif", reading="supplement"),
        replicates=200,
        seed=1,
        parameters={"no_access_fraction": 0.25},
        scenarios={
            "standard": {},
            "phased": {"detects_rif": 1, "coverage_new": Schedule({2010: 0, 2013: 0.8})},
        },
    )
    result = Job(phased, study_model(phased, {})).result
    assert result.identical(expected.assign_attrs(study=result.attrs["study"]))

    model = study_model(seeded, {})
    first = Job(override(seeded, model, {"mode": "ode"}, []), model).result.isel(scenario=0, time=0)
    assert first["susceptible"] == 99_900
    assert first["active"].values.tolist() == [95, 0, 5]


@pytest.mark.filterwarnings("ignore:Kept")
def test_the_manuals_sample_is_a_valid_study(read):
    page = (ROOT / "docs/how-to/studies.md").read_text(encoding="utf-8")
    study = read(re.findall(r"```toml\n(.*?)```", page, re.DOTALL)[2])
    assert Job(study, study_model(study, {})).result.attrs["draws_tried"] == 200
