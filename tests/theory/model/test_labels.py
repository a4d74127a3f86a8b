import pytest

from avgen import InputError
from avgen.theory.model.pgf import outcomes
from avgen.theory.model.scenario import make_model

KEPT = 0.9**3


def chances(model, pgf=None):
    return outcomes(pgf or model.label.pgf, model.values, "the label").probabilities


@pytest.mark.parametrize(
    ("label", "both", "one", "neither"),
    [
        ("Before Division", 0.9, 0, 0.1),
        ("at_birth", 0.81, 0.18, 0.01),
        ("asymmetric", 0.9, 0.1, 0),
        ("multisite(sites=3)", KEPT**2, 2 * KEPT * (1 - KEPT), (1 - KEPT) ** 2),
        ("multi-site(rates=[1, 2], timing=before-division)", 0.72, 0, 0.28),
        ("reversible(back=0.3)", 0.81, 0.18, 0.01),
        ("pgf(1 - q + q*((1 - p^2)*x^2 + p^2*x*y))", 0.99, 0.01, 0),
        ("pgf((1 - p)*ρ(x) + p*ρ(y))", 0.9, 0, 0.1),
    ],
)
def test_how_many_daughters_keep_the_label(label, both, one, neither):
    model = make_model(label=label, p=0.1)
    expected = {(0, 0): 0.2, (2, 0): 0.8 * both, (1, 1): 0.8 * one, (0, 2): 0.8 * neither}
    assert chances(model) == pytest.approx({key: value for key, value in expected.items() if value})
    assert make_model(label=model.label.text, p=0.1) == model


def test_only_a_reversible_label_comes_back():
    model = make_model(offspring="binary(q=1)", label="reversible(back=0.3)")
    assert chances(model, model.unlabelled_pgf) == pytest.approx({(2, 0): 0.09, (1, 1): 0.42, (0, 2): 0.49})
    model = make_model(offspring="binary(q=1)", label="at-birth")
    assert chances(model, model.unlabelled_pgf) == {(0, 2): 1}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"label": "pgf(q*((1 - p)*x^2 + p*x*y))"}, "not a pgf: it is 0.8 at 1"),
        ({"label": "pgf(rho((1 + p)*x - p*y))"}, "negative probability"),
        ({"label": "pgf(0.2 + 0.8*x)"}, "not neutral"),
        ({"label": "pgf(rho(x) + 1e-30*(x - x^2))"}, "not neutral"),
        ({"label": "asymmetric", "offspring": "poisson(mean=2)"}, "die or divide in two"),
        ({"label": "at-brith"}, "did you mean 'at-birth'"),
        ({"label": "at-birth(p=0.1)"}, "give the probability as p"),
        ({"label": "multi-site"}, "either sites= or rates="),
        ({"label": "multi-site(rates=[1, 200])"}, "above 1"),
        ({"label": "reversible(back=0)"}, "between 0 and 1"),
        ({"p": 1}, "below 1"),
        ({"p": -0.1}, "at least 0"),
    ],
)
def test_refusals_name_the_cause(options, message):
    with pytest.raises(InputError, match=message):
        make_model(**options)


def test_changed_parameters_give_the_model_that_a_user_would_write():
    model = make_model("gamma(shape=3, rate=2)", "poisson(mean=2)", "reversible(back=0.1)")
    changed = model.with_parameters({"rate": 5, "lag": 1.5, "offspring_mean": 3, "back": 0.2, "p": "1e-10"})
    assert changed == make_model(
        "gamma(shape=3, rate=5, lag=1.5)", "poisson(mean=3)", "reversible(back=0.2)", 1e-10
    )
    with pytest.raises(InputError, match="unknown parameter 'scale'"):
        model.with_parameters({"scale": 1})
    with pytest.raises(InputError, match="must be positive"):
        model.with_parameters({"rate": -1})
