"""The standard plots of a simulation study. Each takes a `Run` and returns a Matplotlib figure.

All take `scenario`, `size`, `estimator` and, in a sweep, `run`: one value or a list of those to show.
A figure that has no room for everything says under its axes what it left out.
"""

from sim.report.plots.by_cell import heat_map, lollipop
from sim.report.plots.by_factor import curves, nested_loop
from sim.report.plots.by_replicate import distributions, zip_plot

__all__ = ["curves", "distributions", "heat_map", "lollipop", "nested_loop", "zip_plot"]
