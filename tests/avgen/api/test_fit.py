import json
import shlex
from pathlib import Path

import numpy as np
import pytest

import avgen
from avgen.theory.model.scenario import make_model

EXAMPLES = Path(__file__).parents[3] / "examples/data"


def test_the_printed_options_are_a_model(cli, tmp_path):
    words = ("fit", EXAMPLES / "simulated-lineage.csv", "--families", "lognormal,uniform")
    status, out, _ = cli(*words, "--plot", tmp_path / "fit.pdf")
    _, lifetime, _, offspring = shlex.split(out.splitlines()[-1])
    assert status == 0
    assert make_model(lifetime, offspring).offspring.family == "binary"
    assert json.loads(cli(*words, "--json")[1])["lifetime"] == lifetime
    assert (tmp_path / "fit.pdf").read_bytes().startswith(b"%PDF")


def test_deaths_end_a_life_unless_they_are_censored():
    data = {"lifetime": [1, 2, 3, 4, 10], "fate": ["divided"] * 3 + ["died", "lost"]}
    both = avgen.fit(data, families="exponential")
    assert (both.lifetime, both.offspring) == ("exponential(mean=5)", "binary(q=0.75)")
    assert avgen.fit(data, families="exponential", events="divided").lifetime == "exponential(mean=6.667)"


def test_the_true_family_ranks_first():
    times = 7 + np.random.default_rng(0).weibull(1.6, 4000) * 3
    result = avgen.fit(times)
    assert (result.fits[0].family, len(result.fits[0].parameters)) == ("weibull", 3)
    assert [law.aic for law in result.fits] == sorted(law.aic for law in result.fits)
    assert not any("poorly" in note for note in result.notes)


def test_two_humps_are_called_a_poor_fit():
    times = np.random.default_rng(0).normal([5, 20], 1, (200, 2)).ravel()
    assert any("poorly" in note for note in avgen.fit(times, families="gamma").notes)


@pytest.mark.filterwarnings("ignore:read ")
def test_lymphocytes(shared):
    result = avgen.fit(shared("data/lymphocytes/20111118_division_data.csv"), families="lognormal")
    assert (result.ended, round(result.mean, 3), round(result.sd, 3)) == (98, 12.234, 3.277)
    tree = avgen.fit(shared("data/lymphocytes/b_cpg-cpg3.xlsx"), families="exponential", events="divided")
    assert (tree.ended, tree.ended + tree.censored) == (646, 1616 - 108)


@pytest.mark.parametrize(
    ("data", "options"),
    [([5, 5, 5], {}), ([], {}), ([1, 2, 3], {"families": "normal"}), ([1, 2, 3], {"generations": "1-2"})],
)
def test_refusals(data, options):
    with pytest.raises(avgen.InputError):
        avgen.fit(data, **options)


def test_an_early_end_is_a_death_in_a_table_and_a_loss_in_a_movie():
    cells = {"cell": range(9), "parent": [-1, 0, 0, 1, 1, 3, 3, 5, 5], "birth": [0, 1, 1, 3, 3, 6, 6, 10, 10]}
    ends = np.array([1, 3, 5, 6, 12, 10, 12, 12, 12])
    assert avgen.fit(cells | {"end": ends}, families="exponential").ended == 4
    assert avgen.fit(cells | {"last": ends - 1}, families="exponential").ended == 3
