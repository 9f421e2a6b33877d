"""Rewrites the generated parts of estimators.md from the registry: ``python docs/make_estimators.py``."""

import csv
import re
from pathlib import Path

import typeset

from sim.estimators.definition import INTERVAL_OPTIONS, Estimator
from sim.estimators.docstrings import paragraphs
from sim.estimators.options import Option
from sim.estimators.registry import registered
from sim.labels import spell
from sim.testing.exemptions import EXEMPTIONS

PAGE = Path(__file__).with_name("estimators.md")
FIELDS = ("Formula", "Assumes", "Undefined", "Source")
FIRST = (
    "consensus",
    "chao",
    "chao_binomial",
    "chao_geometric",
    "zelterman",
    "ace",
    "jackknife",
    "mle_poisson",
)
USES = (
    "The usual choices",
    "Species and further effort",
    "Lists and capture histories",
    "Counts on a fixed number of occasions",
    "Counts with too many singletons",
    "Other estimators for counts",
)
PEERS = Path(__file__).parents[1] / "tests" / "fixtures" / "estimates.csv"
# What checks the estimators that have no row in PEERS: the test, what it compares with, and the estimators.
OTHER_CHECKS = [
    ("test_histories.test_agrees_with_r", "R: Rcapture and VGAM, on capture histories", "huggins loglinear"),
    (
        "test_histories.test_the_classical_formulas",
        "The formula, written out for one table",
        "petersen schnabel",
    ),
    ("test_closed_forms.test_the_missing_mass", "The formula, written out for one table", "missing_mass"),
    ("test_consensus.test_the_formula", "The formula, written out for one table", "consensus"),
    ("test_consensus_lists.test_the_formula", "The maximum that SciPy finds", "consensus_lists"),
    (
        "test_closed_forms.test_formulas_that_no_package_gives",
        "The formula, written out for one table",
        "censored_geometric chao_generalised chao_geometric ichao lanumteang_boehning mantel_haenszel "
        "turing_generalised turing_robust zelterman_censored",
    ),
    (
        "test_closed_forms.test_robust_turing_gives_table_3_of_boehning_2011",
        "Table 3 of Böhning et al. (2011)",
        "turing_robust",
    ),
    (
        "test_regression.test_ratios_without_an_upper_limit",
        "Least squares with dense matrices",
        "hyperbolic ratio_conway_maxwell",
    ),
    (
        "test_incidence.test_agrees_with_spader",
        "SpadeR 0.1.1, on one made-up table",
        "ice ice1 ichao_binomial",
    ),
    (
        "test_likelihood.test_the_logit_normal_fit_agrees_with_r",
        "The likelihood, integrated and maximised in plain R",
        "mle_logit_normal",
    ),
    ("test_effort.test_agrees_with_inext", "R: iNEXT 3.0.1, on two bundled data sets", "richness_at"),
    (
        "test_effort.test_new_units_is_exact_for_gamma_abundances_in_a_huge_population",
        "The exact value under gamma abundances",
        "new_units",
    ),
    ("test_regression.test_ratio_binomial", "Least squares with dense matrices", "ratio_binomial"),
    (
        "test_likelihood.test_scipy_finds_no_higher_likelihood",
        "The maximum that SciPy finds from several starts",
        "mixture_geometric mixture_poisson mle_conway_maxwell one_inflated_binomial "
        "one_inflated_negative_binomial",
    ),
    (
        "test_mixtures.test_mao_is_the_formula_at_the_fitted_probabilities",
        "The formula at the fitted probabilities",
        "mao",
    ),
]


def parts(estimator: Estimator) -> dict[str, str]:
    """A docstring's summary and its labelled paragraphs, each as one line of Markdown."""
    found = paragraphs(estimator.function)
    if missing := [name for name in FIELDS if name not in found]:
        raise ValueError(f"the docstring of {estimator.name} lacks {', '.join(missing)}")
    return {
        name: typeset.escape(line) if name in ("Summary", "Source") else typeset.markdown(line)
        for name, line in found.items()
    }


def _use(estimator: Estimator) -> str:
    if estimator.name in FIRST:
        return USES[0]
    if estimator.estimand != "size":
        return USES[1]
    if estimator.needed == "histories":
        return USES[2]
    if "one_inflated" in estimator.name:
        return USES[4]
    return USES[3] if estimator.needs_occasions else USES[5]


def _by_use() -> dict[str, list[Estimator]]:
    ordered = [registered()[name] for name in FIRST]
    ordered += [entry for name, entry in registered().items() if entry.builtin and name not in FIRST]
    return {use: [entry for entry in ordered if _use(entry) == use] for use in USES}


def _options(options: dict[str, Option]) -> list[str]:
    return [
        f"`{name}`: {option.choices}. The default is {spell(option.default)}."
        for name, option in options.items()
    ]


def _entry(estimator: Estimator) -> str:
    fields = parts(estimator)
    # The opening equation gets a line of its own.
    formula = re.sub(r"^\$([^$]+=[^$]+)\$([,.;]?) ?", r"$$\n\1\2\n$$\n\n", fields.pop("Formula"))
    lines = [f"### {estimator.name}", "", fields.pop("Summary"), "", formula.rstrip(), ""]
    lines += [f"- **{name}:** {text}" for name, text in fields.items()]
    lines += [f"- **Option** {text}" for text in _options(estimator.options)]
    if estimator.needs_occasions:
        lines.append("- It needs the number of occasions.")
    if estimator.needed == "histories":
        lines.append("- It needs capture histories.")
    if estimator.has_profile:
        lines.append("- It offers `interval=profile`.")
    return "\n".join(lines)


def _exemptions() -> str:
    lines = ["| Estimators | With the options | Check | Allowed ratio | Reason |", "|---|---|---|---|---|"]
    for entry in EXEMPTIONS:
        names = ", ".join(f"`{name}`" for name in entry.names)
        options = (
            ", ".join(f"{name}={spell(value)}" for name, value in entry.options.items()) or "any options"
        )
        low, high = entry.bounds
        allowed = f"{low:g} to {high:g}"
        lines.append(f"| {names} | {options} | {entry.check} | {allowed} | {entry.reason} |")
    return "\n".join(lines)


def _checks() -> str:
    """A row for each R package, then one for each other kind of check."""
    with PEERS.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    checked: dict[str, list[str]] = {}
    for package in sorted({row["package"] for row in rows}, key=str.lower):
        own = [(row["estimator"].partition(":")[0], row["se"]) for row in rows if row["package"] == package]
        with_se = {name for name, se in own if se}
        checked[f"R: {package}"] = [f"`{name}`" + " †" * (name not in with_se) for name in sorted(dict(own))]
    for _, source, names in OTHER_CHECKS:
        checked.setdefault(source, []).extend(f"`{name}`" for name in names.split())
    in_r = {row["estimator"].partition(":")[0] for row in rows}
    in_r |= {name for _, source, names in OTHER_CHECKS if source.startswith("R: ") for name in names.split()}
    total = sum(entry.builtin for entry in registered().values())
    lines = [f"The tests compare {len(in_r)} of the {total} estimators with R.", ""]
    lines += ["| Compared with | Estimators |", "|---|---|"]
    return "\n".join(lines + [f"| {source} | {', '.join(names)} |" for source, names in checked.items()])


def render(page: str) -> str:
    """`page` with the text between each pair of markers made anew."""
    index, reference = [], []
    for use, estimators in _by_use().items():
        index.append(f"- **{use}:** " + ", ".join(f"[`{entry.name}`](#{entry.name})" for entry in estimators))
        reference += [f"## {use}", *map(_entry, estimators)]
    sections = {
        "index": "\n".join(index),
        "interval options": "\n".join(f"- {text}" for text in _options(INTERVAL_OPTIONS)),
        "exceptions": _exemptions(),
        "checks": _checks(),
        "reference": "\n\n".join(reference),
    }
    return re.sub(
        r"(<!-- generated: ([\w ]+) -->\n).*?(<!-- end -->)",
        lambda match: f"{match[1]}\n{sections[match[2]]}\n\n{match[3]}",
        page,
        flags=re.DOTALL,
    )


if __name__ == "__main__":
    PAGE.write_text(render(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
