"""What Sections 5.2 to 5.4 say of Figures 1 to 4. Each statement is tested for both lifetime laws."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from avgen.reports.experiments.bench import linearised_estimate, linearised_generation
from avgen.reports.experiments.families import LAWS, Setting
from avgen.reports.experiments.quantities import (
    Quantity,
    difference,
    distance,
    gap,
    mean,
    median,
    ratio,
    share,
)
from avgen.reports.experiments.statements import Agrees, Runs, Statement, Within
from avgen.reports.text import rich
from avgen.theory.model.lineage import Floats

EARLY, MIDDLE = 50, 100
"""In hours: about five and ten generations."""

_CAPTION_RUNS = 100

T = TypeVar("T")


def _each(settings: Sequence[Setting], measure: Callable[..., T], *arguments: object) -> dict[str, T]:
    return {setting.name: measure(setting, *arguments) for setting in settings}


def _late(settings: Sequence[Setting]) -> list[Setting]:
    return [setting for setting in settings if setting.p >= setting.sizes.late_p]


def _kept(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def _near_theory(s: Setting, time: int) -> Quantity:
    at = s.column(time)
    return share(np.abs(_kept(s.cultures[1].truth[:, at]) - s.theory["generation_mean"][at]) < 1)


def _growth(s: Setting, paths: Floats) -> Floats:
    return paths[..., -1] - paths[..., s.column(s.sizes.t1)]


def _true_slope(s: Setting) -> Quantity:
    return median(_growth(s, s.cultures[1].truth) / _growth(s, s.theory["generation_mean"]))


def _off_line(s: Setting) -> float:
    gaps = s.theory["generation_mean"] - s.rate * s.sample.times - s.offset
    return float(np.abs(gaps[s.column(EARLY) :]).max())


def _estimated_slope(s: Setting) -> Quantity:
    cultures = s.cultures[1]
    return median(_growth(s, cultures.estimate) / _growth(s, cultures.truth))


def _relative_error(s: Setting, time: int, progenitors: int = 1) -> Quantity:
    cultures, at = s.cultures[progenitors], s.column(time)
    return median(np.abs(cultures.error[:, at]) / s.theory["generation_mean"][at])


def _smaller_p(settings: Sequence[Setting], time: int, progenitors: int) -> dict[str, Quantity]:
    """The error at the smaller p, over that at the larger."""
    return {
        law: ratio(*(_relative_error(s, time, progenitors) for s in reversed(settings) if s.law == law))
        for law in LAWS
    }


def _size_at_first_loss(s: Setting) -> Quantity:
    Z, Z_plus = s.sample.Z, s.sample.Z_plus
    lost = Z_plus < Z
    size = np.where(lost.any(axis=1), Z[np.arange(len(Z)), lost.argmax(axis=1)], np.inf)
    return median(s.p * size[Z[:, -1] > 0])


def _below_truth(s: Setting, time: int) -> Quantity:
    return share(_kept(s.cultures[1].error[:, s.column(time)]) < 0)


def _far_above_after_loss(s: Setting) -> Quantity:
    cultures, at = s.cultures[1], s.column(EARLY)
    estimate, truth = cultures.estimate[:, at], cultures.truth[:, at]
    return share((estimate > 2 * truth)[estimate > 0])


def _no_estimate(s: Setting) -> Quantity:
    return share(_kept(s.cultures[1].estimate[:, s.column(EARLY)]) == 0)


def _mean_estimate(s: Setting) -> Quantity:
    truth = s.theory["generation_mean"][-1]
    return mean(s.cultures[1].estimate[:, -1] / truth, s.theory["estimator_variance"][-1] / truth**2)


def _pooled_generation(s: Setting) -> Runs:
    theory = (s.theory[name][-1] for name in ("E[Z]", "generation_mean", "generation_variance"))
    return linearised_generation(s.sample.G[:, -1], s.sample.Z[:, -1], *theory)


def _pooled_estimate(s: Setting) -> Runs:
    theory = (s.theory[name][-1] for name in ("E[Z]", "estimator_mean", "estimator_variance"))
    return linearised_estimate(s.sample.Z_plus[:, -1], s.sample.Z[:, -1], s.p, *theory)


def _two_point_spread(s: Setting) -> Quantity:
    _, one, two = s.cultures[1].at_end
    return ratio(gap(two), gap(one))


def _two_point_imbalance(s: Setting) -> Quantity:
    truth, *estimates = s.cultures[1].at_end
    one, two = (distance(share(_kept(estimate - truth) < 0), 0.5) for estimate in estimates)
    return ratio(two, one)


def _shift_of_truth(s: Setting) -> Quantity:
    return difference(median(s.cultures[100].truth[:, -1]), median(s.cultures[1].truth[:, -1]))


def _error_ratio(s: Setting, time: int, progenitors: int) -> Quantity:
    return ratio(_relative_error(s, time, progenitors), _relative_error(s, time))


def _spread_with_ten(s: Setting, which: int) -> Quantity:
    return ratio(gap(s.cultures[10].at_end[which]), gap(s.cultures[1].at_end[which]))


def _caption_means(s: Setting) -> str:
    """How the mean estimate would vary between samples of the size that the caption gives."""
    estimates = s.cultures[1].estimate[:, -1]
    means = np.nanmean(np.array_split(estimates, len(estimates) // _CAPTION_RUNS), axis=1)
    low, high = np.quantile(means / s.theory["generation_mean"][-1], [0.1, 0.9])
    return f"{low:.1f} to {high:.1f} times the true value for {s.name}"


def single_progenitor(settings: Sequence[Setting]) -> list[Statement]:
    late, t1, t2 = _late(settings), settings[0].sizes.t1, settings[0].sizes.t2
    near = r"The share of families whose $G/Z$ is within one generation of $E G/E Z$"
    error = "median relative error of the one-point estimate"
    return [
        Statement(
            "fig1.theory",
            "Figures 1 and 3",
            "The theory drawn on the figures is that of the simulated families",
            [
                Agrees(f"The pooled $G/Z$ at {t2} h, linearised,", _each(settings, _pooled_generation), 0.01),
                Agrees(f"The pooled estimate at {t2} h, linearised,", _each(late, _pooled_estimate)),
            ],
        ),
        Statement(
            "fig1.consistent",
            "Section 5.2",
            "The average generation is consistent across realisations, even at early times",
            [Within(f"{near} at {t} h", _each(settings, _near_theory, t), low=0.75) for t in (EARLY, t2)],
        ),
        Statement(
            "fig1.linear",
            "Section 5.2",
            "The average generation grows linearly, as Theorem 2 predicts",
            [
                Within(
                    f"The median growth of $G/Z$ from {t1} to {t2} h, over that of $E G/E Z$,",
                    _each(settings, _true_slope),
                    0.99,
                    1.01,
                ),
                Within(
                    rf"From {EARLY} h on, the distance of $E G/E Z$ from its asymptote of slope $h\alpha'$",
                    {s.law: _off_line(s) for s in settings},
                    high=0.1,
                ),
            ],
        ),
        Statement(
            "fig1.slope",
            "Section 5.2",
            "The estimate ultimately grows with the same slope as the average generation",
            [
                Within(
                    f"The median growth of the estimate from {t1} to {t2} h, over that of $G/Z$,",
                    _each(late, _estimated_slope),
                    0.9,
                    1.1,
                )
            ],
        ),
        Statement(
            "fig1.early",
            "Section 5.2",
            "The one-point estimate is erratic at first, and gains accuracy only over many generations",
            [
                Within(f"The {error} at {EARLY} h", _each(settings, _relative_error, EARLY), low=0.5),
                Within(
                    f"The same at {t2} h, over its value at {EARLY} h,",
                    {s.name: ratio(_relative_error(s, t2), _relative_error(s, EARLY)) for s in late},
                    high=1,
                ),
            ],
            remark="The error falls slowly: the table above gives the estimates' quartiles at the end.",
        ),
        Statement(
            "fig1.delay",
            "Section 5.2",
            "There is no estimate until of the order of $1/p$ divisions have occurred",
            [
                Within(
                    "In surviving families, the median of $pZ$ when an unlabelled cell is first counted",
                    _each(settings, _size_at_first_loss),
                    0.3,
                    3,
                )
            ],
            remark="A growing family has had about 4/3 divisions for each living cell.",
        ),
        Statement(
            "fig1.smaller_p",
            "Section 5.2",
            "Lowering $p$ from 0.01 to 0.001 amplifies the early error",
            [
                Within(
                    f"The factor by which the {error} at {MIDDLE} h grows", _smaller_p(settings, MIDDLE, 1), 1
                )
            ],
        ),
        Statement(
            "fig1.under",
            "Section 5.2",
            "Underestimation is typical",
            [
                Within(
                    f"The share of estimates below $G/Z$ at {t} h", _each(settings, _below_truth, t), low=0.5
                )
                for t in (EARLY, t2)
            ],
        ),
        Statement(
            "fig1.over",
            "Section 5.2",
            "An early loss of the label gives a large overestimate",
            [
                Within(
                    f"Of the families with both kinds of cell at {EARLY} h, the share estimated at over twice $G/Z$",
                    _each(settings, _far_above_after_loss),
                    low=0.5,
                )
            ],
        ),
        Statement(
            "fig1.outliers",
            "Section 5.2",
            "At early times the mean estimate lies outside the interquartile range",
            [
                Within(
                    f"The share of estimates that are 0 at {EARLY} h", _each(settings, _no_estimate), 0.75, 1
                )
            ],
            remark="Both quartiles are then 0, and the mean is positive.",
        ),
        Statement(
            "fig1.mean",
            "Figure 1(c, d)",
            "The mean of the estimates is close to the true value",
            [Within(f"The mean estimate at {t2} h, over $E G/E Z$,", _each(late, _mean_estimate), 0.8, 1.2)],
            remark=rich(
                f"The text gives these panels $10^4$ runs and the caption {_CAPTION_RUNS}. We follow the text, "
                f"since the middle 80% of the means of {_CAPTION_RUNS} runs reach from "
                f"{_caption_means(settings[0])}, and from {_caption_means(settings[1])}."
            ),
        ),
        Statement(
            "fig1.two_point_spread",
            "Section 5.3",
            "The two-point estimate is less variable than the one-point estimate",
            [
                Within(
                    "The median gap between two families' two-point estimates, over that of their one-point ones,",
                    _each(late, _two_point_spread),
                    high=1,
                )
            ],
        ),
        Statement(
            "fig1.two_point_symmetry",
            "Section 5.3",
            "The two-point estimate lies more symmetrically about the true value",
            [
                Within(
                    "The distance from 1/2 of its chance to fall below $G/Z$, over that of the one-point estimate,",
                    _each(late, _two_point_imbalance),
                    high=1,
                )
            ],
        ),
    ]


def many_progenitors(settings: Sequence[Setting]) -> list[Statement]:
    late, t2 = _late(settings), settings[0].sizes.t2
    error = "median error of the one-point estimate"
    spread = (
        "The median gap between two cultures of 10 progenitors, over that between two single families, in"
    )
    return [
        Statement(
            "fig2.unchanged",
            "Section 5.4",
            "With 100 progenitors the average generation is largely unchanged",
            [Within(f"The change of the median $G/Z$ at {t2} h", _each(settings, _shift_of_truth), -1, 1)],
        ),
        Statement(
            "fig2.accurate",
            "Section 5.4",
            "With 100 progenitors the one-point estimate is much more accurate, at early times too",
            [
                Within(f"Its median error at {t} h, over that with one progenitor,", cases, high=high)
                for t, cases, high in (
                    (MIDDLE, _each(settings, _error_ratio, MIDDLE, 100), 1),
                    (t2, _each(late, _error_ratio, t2, 100), 0.5),
                )
            ],
        ),
        Statement(
            "fig2.ten",
            "Section 5.4",
            "As few as 10 progenitors greatly reduce the variation from sample to sample",
            [
                Within(f"{spread} $G/Z$", _each(late, _spread_with_ten, 0), high=0.5),
                Within("The same in the two-point estimate", _each(late, _spread_with_ten, 2), high=0.5),
            ],
            remark=rich(
                "For the one-point estimate the statement is true of the variance (Theorem 3), which comes from "
                "rare outliers, and not of the width of the box: see the table above. While $np$ is small, more "
                "progenitors mainly move the box towards the true value."
            ),
        ),
        Statement(
            "fig2.by_p",
            "Figure 2(c, d)",
            "Accuracy improves with the number of progenitors, in a way that depends on $p$",
            [
                Within(
                    f"The {error} at {t2} h with 10 progenitors, over that with one,",
                    _each(settings, _error_ratio, t2, 10),
                    high=1,
                ),
                Within(
                    "With 10 progenitors, that error at $p$ = 0.001 over that at $p$ = 0.01",
                    _smaller_p(settings, t2, 10),
                    low=1,
                ),
            ],
        ),
    ]
