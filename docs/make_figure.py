"""Draws the README's figure: python docs/make_figure.py"""

from pathlib import Path

from matplotlib.figure import Figure

import sim
from sim.report.style import save, series, styled

ESTIMATORS = ["mle_geometric", "censored_geometric", "chao_geometric", "chao"]
SIZE = 500


@styled()
def draw() -> Figure:
    scenarios = sim.scenario(
        "geometric_contamination", p=0.3, q=[q / 100 for q in range(30, 81, 5)], weight=0.5
    )
    summary = sim.simulate(scenarios, size=SIZE, estimators=ESTIMATORS, replicates=50_000).summary
    figure = Figure(figsize=(9, 2.9))
    table, bias, rmse = figure.subplots(1, 3)
    f = scenarios[4].sample(SIZE, 1)
    table.bar(range(1, 9), [f[x][0] for x in range(1, 9)], color="0.6")
    table.bar(0, SIZE - f.n[0], fill=False, linestyle="--")
    table.text(0, (SIZE - f.n[0]) / 2, "?", ha="center", fontsize=14)
    table.set(title="How many were never seen?", xlabel="Times seen", ylabel="Units", xticks=range(9))
    bias.axhline(0, color="0.7", linewidth=0.8)
    for axes, measure, title in [(bias, "relative_bias", "Bias / N"), (rmse, "relative_rmse", "RMSE / N")]:
        for i, (label, rows) in enumerate(summary.groupby("estimator", sort=False)):
            axes.plot(rows["q"], rows[measure], label=label, **series(i))
        axes.set(title=title, xlabel="q: half the units get harder to see →")
    bias.legend(fontsize=8)
    return figure


if __name__ == "__main__":
    save(draw(), Path(__file__).with_name("overview.png"))
