"""Böhning (2008): slides on the estimators of Chao and Zelterman."""

import numpy as np
from matplotlib.figure import Figure

from sim.estimators.fitted import fit_model
from sim.io.datasets import dataset
from sim.report.estimate.ratio_plot import ratio_plot
from sim.report.style import series, styled
from sim.study.results.run import Run

from .. import contamination
from ..audit import CellNote, Key, cells
from ..findings import Findings, TableLayout
from ..reruns import Value, exact
from ..worked_examples import DATA_NAMES, estimate, fit

_COMPLETE = ("cholera", "dystrophin", "scrapie", "los_angeles")
_DATA = (*_COMPLETE, "terrorism")
_MIXTURES = [("cholera", 1), ("dystrophin", 2), ("scrapie", 2), ("los_angeles", 2), ("los_angeles", 3)]
_RATE = 0.5  # of the first component; our copy of the slides lacks it, so it is that of their simulation
_ESTIMATORS = {
    "zelterman": "Zelterman",
    "zelterman:order=2": "Zelterman, order 2",
    "zelterman:order=3": "Zelterman, order 3",
    "zelterman_censored": "Censored",
    "zelterman_censored:corrected=true": "Censored, corrected",
    "chao": "Chao",
}
_NAMES = DATA_NAMES | {
    **{"mle_poisson": "Simple MLE", "chao": "Chao", "zelterman": "Zelterman", "npmle": "Components"},
    **{"components_1": "1 component", "components_2": "2 components", "components_3": "3 components"},
    **{"f2_over_f1": "f2/f1", "n_over_f1_plus_f2": "n/(f1 + f2)"},
}
_LAYOUTS = {
    "estimates": TableLayout("Population size estimates for the examples.", "Example", _NAMES),
    "mixtures": TableLayout(
        "Zelterman and the nonparametric mixture. These are the mixtures' estimates; "
        "Chao's and Zelterman's are those of the examples.",
        "Example",
        _NAMES,
    ),
    "components": TableLayout(
        "Evidence for a two-component mixture. The entries are the numbers of components in the nonparametric "
        "Poisson mixture.",
        "Example",
        _NAMES,
    ),
    "ratios": TableLayout(
        "Zelterman larger than Chao? These ratios decide whether it is.", "Example", _NAMES
    ),
}
_NOTES = [
    CellNote(
        "not_computable",
        "This needs the terrorism counts from 11 to 135, which the slides leave out.",
        cells("estimates", "mle_poisson", "terrorism nan") | cells("components", "npmle", "terrorism nan"),
    ),
    CellNote(
        "erratum",
        "The slides' own frequencies give 114/286 = 0.40.",
        cells("ratios", "f2_over_f1", "terrorism 0.40"),
    ),
]
_FIGURES = {
    "ratio_plots": "The ratio plots of the examples",
    "limiting_bias": "The bias in a two-component mixture, as the second mean grows without limit",
    "exact_bias": "The exact bias in a two-component mixture",
    "simulation_mean": "The mean estimate in the simulation",
    "simulation_se": "The empirical SE in the simulation",
    "simulation_rmse": "The RMSE in the simulation",
}


def findings(run: Run, seed: int) -> Findings:
    return Findings(
        title="Böhning (2008): Chao's and Zelterman's estimators",
        summary="Every Chao and Zelterman estimate holds. Most of the likelihood fits differ, usually by a little.",
        recipe=[
            "The fits use the zero-truncated likelihood, as the slides say. A number of components must match exactly.",
            "Our copy of the slides lacks the figures, so they are drawn from the text. For the bias of p0 we take "
            f"the first component's mean to be {_RATE}, as in the simulation.",
        ],
        values=_values(),
        notes=_NOTES + _likelihood_notes(),
        layouts=_LAYOUTS,
        figure_titles=_FIGURES,
        tables={"simulation": contamination.table(run, _ESTIMATORS)},
        figures={
            "ratio_plots": _ratios(),
            "limiting_bias": _limiting_bias(),
            "exact_bias": _exact_bias(),
            "simulation_mean": contamination.curves(run, _ESTIMATORS, "mean"),
            "simulation_se": contamination.curves(run, _ESTIMATORS, "emp_se"),
            "simulation_rmse": contamination.curves(run, _ESTIMATORS, "rmse"),
        },
    )


def _values() -> dict[Key, Value]:
    values: dict[Key, Value] = {}
    for data in _DATA:
        f = dataset(data)
        values |= {("estimates", data, name): estimate(data, name) for name in ("chao", "zelterman")}
        values["ratios", data, "f2_over_f1"] = exact(f[2][0] / f[1][0])
        values["ratios", data, "n_over_f1_plus_f2"] = exact(f.n[0] / (f[1][0] + f[2][0]))
    for data in _COMPLETE:
        values["estimates", data, "mle_poisson"] = estimate(data, "mle_poisson")
        components = (fit_model(dataset(data), "mixture_poisson").parameter_count + 1) // 2
        values["components", data, "npmle"] = exact(components)._replace(rounded=False)
    for data, k in _MIXTURES:
        values["mixtures", data, f"components_{k}"] = estimate(data, "mixture_poisson", components=k)
    return values


def _likelihood_notes() -> list[CellNote]:
    def full(data: str, estimator: str, **options: int) -> str:
        return f"{fit(data, estimator, likelihood='full', **options).estimate[0]:,.1f}"

    notes = [
        CellNote(
            "differs",
            f"The full likelihood, in place of the truncated one, gives {full(data, 'mle_poisson')}. {rest}",
            {("estimates", data, "mle_poisson"): ours},
        )
        for data, ours, rest in [
            ("cholera", 88.5, "That is the printed value; the table of mixtures has 88 for the same model."),
            ("los_angeles", 26_426.2, "That is the printed value."),
            ("scrapie", 170.3, "Neither is near the printed value."),
        ]
    ]
    notes += [
        CellNote(
            "differs",
            f"Ours is the maximum of the truncated likelihood; the full one gives "
            f"{full(data, 'mixture_poisson', components=k)}. An iteration that stopped early could explain the gap.",
            {("mixtures", data, f"components_{k}"): ours},
        )
        for (data, k), ours in zip(_MIXTURES[1:], [377.0, 391.6, 39_182.8, 58_115.9], strict=True)
    ]
    for data, k in [("scrapie", 2), ("los_angeles", 3)]:
        printed, best = (fit_model(dataset(data), f"mixture_poisson:components={c}") for c in (k, "auto"))
        size = f"{best.estimate:,.0f}" if np.isfinite(best.estimate) else "unbounded"
        text = (
            f"One more component, with a rate near zero, raises the log-likelihood by only "
            f"{best.loglik - printed.loglik:.1f} and makes the estimate {size}. "
            "AIC prefers the printed number to ours."
        )
        notes.append(CellNote("differs", text, {("components", data, "npmle"): k + 1}))
    return notes


@styled()
def _ratios() -> Figure:
    figure = Figure(figsize=(7, 8))
    *panels, spare = figure.subplots(3, 2).flat
    for axes, data in zip(panels, _DATA, strict=True):
        ratio_plot(dataset(data), ax=axes)
        axes.set_title(DATA_NAMES[data])
        axes.get_legend().remove()
    spare.legend(*panels[0].get_legend_handles_labels(), loc="center")
    spare.set_axis_off()
    return figure


@styled()
def _limiting_bias() -> Figure:
    figure = Figure(figsize=(4.8, 3.3))
    axes = figure.subplots()
    share = np.linspace(0.05, 0.95, 10)
    axes.axhline(0, color="0.6", linewidth=0.8)
    axes.plot(share, share * np.exp(-_RATE), label="Zelterman", **series(0))
    axes.plot(share, -(1 - share) * np.exp(-_RATE), label="Simple MLE", **series(1))
    axes.set(xlabel="Share $p$ of the second component", ylabel=r"Bias of $\hat p_0$")
    axes.set_title(f"(1 − $p$) Po({_RATE}) + $p$ Po(μ), as μ grows without limit")
    axes.legend()
    return figure


@styled()
def _exact_bias() -> Figure:
    """The slides' formulas. Their simple MLE is exp(−mean), with the mean of all units, seen or not."""
    figure = Figure(figsize=(7, 3.3))
    mu = np.linspace(_RATE, 15, 146)
    for axes, share in zip(figure.subplots(1, 2, sharey=True), (0.05, 0.5), strict=True):
        first, second = (1 - share) * np.exp(-_RATE), share * np.exp(-mu)
        zelterman = np.exp(-(first * _RATE**2 + second * mu**2) / (first * _RATE + second * mu))
        simple = np.exp(-(1 - share) * _RATE - share * mu)
        axes.axhline(0, color="0.6", linewidth=0.8)
        for i, (name, p0) in enumerate([("Zelterman", zelterman), ("Simple MLE", simple)]):
            axes.plot(mu, p0 - first - second, label=name, markevery=15, **series(i))
        axes.set(xlabel="Mean μ of the second component", ylabel=r"Bias of $\hat p_0$")
        axes.set_title(f"{1 - share:g} Po({_RATE}) + {share:g} Po(μ)")
        axes.label_outer()
    figure.axes[0].legend(loc="upper left")
    return figure
