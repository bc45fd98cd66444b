import pytest

import stochtb
from stochtb.model.display.outputs import in_plain_words, output_words
from stochtb.model.display.years import at, during, on_axis


@pytest.mark.parametrize(
    ("start", "stop", "words"),
    [
        (2019, 2020, "in 2019"),
        (2010, 2020, "from 2010 to 2019"),
        (2019.75, 2020, "from October 2019 to December 2019"),
        (2020 - 1 / 12, 2020, "in December 2019"),
        (0, 5, "in years 1 to 5"),
        (4, 5, "in year 5"),
        (0.25, 0.5, "from time 0.25 to 0.5"),
        (2019.3, 2020, "from time 2019.3 to 2020"),
        (-2, 0, "from time -2 to 0"),
    ],
)
def test_a_span_is_named_by_the_years_or_months_within_it(start, stop, words):
    assert during(start, stop) == words


def test_an_instant_is_the_end_of_one_period_and_the_start_of_the_next():
    assert (at(2020), at(2020, False)) == ("at the end of 2019", "at the start of 2020")
    assert (at(2020.25), at(2020.5)) == ("at the end of March 2020", "in mid-2020")
    assert (at(0), at(5), at(0.5)) == ("at the start", "at the end of year 5", "at time 0.5")


def test_only_a_whole_calendar_years_value_is_drawn_over_the_year_before_its_time():
    for times, length, place in [
        (2020, 1, 2019),
        (2020, None, 2020),
        (2020, 0.5, 2019.75),
        (5, 1, 5),
    ]:
        assert on_axis([times], length)[0].tolist() == [place]


def test_a_part_over_its_whole_is_a_percentage_and_no_other_ratio_is(epidemic):
    ill, cases = epidemic.c.infectious, epidemic.flows["infection"].count
    shares = {
        "of_ill": ill.sel(strain="resistant") / ill.sum(),
        "of_all": ill.sum() / epidemic.population,
        "of_cases": cases.sel(strain="resistant") / cases.sum(),
    }
    others = {
        "odds": ill.sel(strain="resistant") / ill.sel(strain="sensitive"),
        "inverse": ill.sum() / ill.sel(strain="resistant"),
        "cost_each": 50 * cases.sum() / cases.sum(),
        "each_year": cases.sum() / epidemic.population,
        "number": epidemic.p.beta / 2,
    }
    for name, value in (shares | others).items():
        epidemic.output(name, value)
    epidemic.output("stated", epidemic.p.beta / 4, unit="proportion")
    epidemic.output("already", 100 * shares["of_ill"], unit="percent")
    factors = {x: output_words(epidemic._definition(), x).factor for x in epidemic.outputs}
    assert {name for name, factor in factors.items() if factor == 100} == {*shares, "stated"}


@pytest.mark.parametrize("name", stochtb.list_models())
def test_every_share_of_a_built_in_model_is_shown_in_percent(name):
    model = stochtb.load_model(name)
    shares = [x for x, output in model.outputs.items() if output.meaning.startswith("Share of")]
    assert {output_words(model._definition(), x).unit for x in shares} == {"percent"}


def test_only_a_name_that_was_written_for_code_is_reworded():
    assert in_plain_words("case_finding") == "Case finding"
    assert in_plain_words("mRNA_2") == "mRNA 2"
    assert [in_plain_words(x) for x in ("_x", "plan b", "=1+1")] == ["_x", "plan b", "=1+1"]
