"""Every built-in estimator with every combination of its options."""

from itertools import product
from typing import Literal, get_args, get_origin

from sim.estimators.registry import registered

# A numeric option cannot be tried at every value, so these join its default and its words.
NUMBERS = {"cutoff": [8], "order": [1, 3, 5], "shape": [2], "correction": [0], "components": [1, 2]}
# These are tried with the other options at their defaults.
ALONE = {
    "covariates": ["x1+x2"],
    "interactions": ["1x2+3x4"],
    "select": ["aic", "bic", "stepwise"],
    "least_p": [0.02],
    "effort": [3],
    "coverage": [0.5],
    "size": [50],
    "share": ["x2"],
}
# These need another option, and are tried only at the end of `variants`.
DEPENDENT = {"loglinear": ["order", "threshold"]}
MODELS = {name: entry.fits for name, entry in registered().items() if entry.fits}


def _values(option):
    values = [option.default, *NUMBERS.get(option.name, [])]
    for kind in (option.annotation, *get_args(option.annotation)):
        if get_origin(kind) is Literal:
            values += get_args(kind)
        values += {bool: [False, True], type(None): [None]}.get(kind, [])
    return dict.fromkeys(values)


def variants():
    for entry in registered().values():
        if entry.builtin:
            apart = [*ALONE, *DEPENDENT.get(entry.name, [])]
            crossed = {name: option for name, option in entry.options.items() if name not in apart}
            for values in product(*map(_values, crossed.values())):
                yield entry.with_options(**dict(zip(crossed, values, strict=True)))
            for name in (name for name in entry.options if name in ALONE):
                yield from (entry.with_options(**{name: value}) for value in ALONE[name])
    yield registered()["huggins"].with_options(time=True, behaviour=True, covariates="x1+x2")
    yield registered()["loglinear"].with_options(select="bic", order=2)
    yield registered()["loglinear"].with_options(select="stepwise", order=3, threshold=0.001)
