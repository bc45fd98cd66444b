from xml.etree.ElementTree import fromstring

import pytest

import stochtb


def tables(html):
    """Each section's rows, by its title."""
    return {
        part.findtext("summary"): [
            ["".join(cell.itertext()) for cell in row] for row in part.iter("tr")
        ]
        for part in fromstring(html.replace("<details open>", "<details>")).iter("details")
    }


@pytest.mark.parametrize("name", stochtb.list_models())
def test_a_model_shows_its_parameters_scenarios_and_caveats(name):
    model = stochtb.load_model(name)
    shown = tables(model._repr_html_())
    assert [row[0] for row in shown["Parameters"][1:]] == list(model.parameters)
    assert [row[-1] for row in shown["Parameters"][1:]] == [
        p.source for p in model.parameters.values()
    ]
    assert [row[0] for row in shown["Scenarios"][1:]] == list(model.scenarios)
    assert "Caveats" in shown


def test_a_model_that_is_not_yet_built_still_shows():
    assert "empty" in stochtb.Model("empty")._repr_html_()


def test_users_text_is_neither_markup_nor_mathematics(epidemic):
    names = ["<b>x</b>", "$x^$", r"\(x\)", "जिला"]
    for name in names:
        epidemic.scenario(name)
    html = epidemic._repr_html_()
    assert [row[0] for row in tables(html)["Scenarios"][-4:]] == names
    assert not any(text in html for text in ["<b>", "$x", r"\("])


def test_a_fit_shows_its_values_targets_and_problems(epidemic):
    with pytest.warns(UserWarning):
        fit = stochtb.calibrate(epidemic, [("cases", 2001, 1e6)], fit=["beta"])
    html = fit._repr_html_()
    shown = tables(html)
    beta, target = (dict(zip(*shown[part], strict=True)) for part in ["Parameters", "Targets"])
    assert float(beta["fitted"]) == pytest.approx(fit.parameters["beta"], rel=1e-4)
    assert (target["time"], target["value"], target["met"]) == ("2001", "1,000,000", "NO")
    assert next(iter(shown)) == "Problems"


def test_a_posterior_shows_that_it_has_not_converged(epidemic):
    targets = [("cases", 2001, 1000, 800, 1250)]
    with pytest.warns(UserWarning):
        fit = stochtb.posterior(epidemic, targets, {"beta": (1, 3)}, seed=1, max_steps=10)
    assert "NOT converged" in fit._repr_html_()
    assert "r_hat" in tables(fit._repr_html_())["Parameters"][0]
