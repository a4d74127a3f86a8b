import pytest
from scipy import stats

from avgen import InputError
from avgen.theory.model.offspring import parse_offspring
from avgen.theory.model.pgf import outcomes
from avgen.theory.model.symbols import X


@pytest.mark.parametrize(
    ("text", "chances"),
    [
        ("Binary(Q=0.8)", [0.2, 0, 0.8, 0]),
        ("poisson(mean=1.5)", stats.poisson(1.5).pmf(range(20))),
        ("geometric(mean=1.5)", stats.geom(0.4, loc=-1).pmf(range(60))),
        ("table(0.2, 0.1, 0.7)", [0.2, 0.1, 0.7]),
        ("table([1/3, 0, 2/3])", [1 / 3, 0, 2 / 3]),
        ("table({3: 0.5, 0: 0.5})", [0.5, 0, 0, 0.5]),
        ("pgf((0.4 + 0.6*s)^3)", stats.binom(3, 0.6).pmf(range(4))),
        ("pgf((0.5/(1 - 0.5*s))^2.5)", stats.nbinom(2.5, 0.5).pmf(range(40))),
    ],
)
def test_probabilities(text, chances):
    law = parse_offspring(text)
    table = outcomes(law.rho(X), dict(law.values), "the law").probabilities
    assert [table.get((n, 0), 0) for n in range(len(chances))] == pytest.approx(list(chances), rel=1e-12)
    assert parse_offspring(law.text).pgf == law.pgf
    assert law.is_analytic()


def test_a_heavy_tail_is_accepted_and_known_as_such():
    assert not parse_offspring("pgf(s + (1 - s)^1.5/1.5)").is_analytic()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("binary(0.8)", "never guessed"),
        ("binary(q=1.2)", "from 0 to 1"),
        ("geometric(p=0.4)", "use one of mean"),
        ("poison(mean=2)", "did you mean 'poisson'"),
        ("table(0.33, 0.33, 0.33)", "adds up to 0.99"),
        ("table(1.5, -0.5)", "0 or more"),
        ("table({2: 0.5, 2: 0.5})", "once"),
        ("pgf(0.8*s^2)", "it is 0.8 at 1"),
        ("pgf(2*s - s^2)", "negative probability -1"),
        ("pgf(s^2.5)", "whole powers"),
        ("pgf(1 - sqrt(1 - s))", "infinite"),
        ("pgf(s^5000)", "at most 400"),
    ],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_offspring(text)
