"""The answer for overlapping lists in words and tables, for the terminal and for the page."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import replace

from sim.analysis.lists import ListFindings, ListModel, Supposition
from sim.estimators.consensus_lists import PENALTY, SPREAD
from sim.report.tables import Table, wrapped
from sim.report.tables.terminal import WIDTH

ASSUMES = (
    "It assumes that the population is closed, that the records are correctly matched, and that every unit could "
    "be on a list."
)
_SEARCHED = {
    "all": "log-linear models",
    "pairs": "log-linear models of pairs",
    "stepwise": "models within one pair of the stepwise choice",
}
_LONG_NAME = 60  # in characters
_MOST_LINES = 8  # for the models on a screen
_MOST_PAIRS = 3  # that a sentence names


def lists_text(findings: ListFindings) -> str:
    """The whole answer, on about one screen."""
    parts = [wrapped(lists_sentence(findings))]
    if findings.models:
        parts.append(_on_screen(findings).text())
    return "\n".join([*parts, *map(wrapped, lists_remarks(findings))])


def lists_sentence(findings: ListFindings) -> str:
    """The recommended estimate, its range and what it assumes; or why there is none."""
    answer, seen = findings.answer, f"{findings.seen:,.0f}"
    if answer["status"] != "ok":
        outcome = "N is unbounded" if answer["status"] == "unbounded" else "There is no estimate of N"
        return f"{outcome}: {answer['note']}. The lists show only that N is at least {seen}."
    doubt = "not knowing which lists depend on each other"
    if len(findings.used) == 2:
        doubt = "some dependence between the lists"
    text = (
        f"The recommended estimate is N = {answer['estimate']:,.0f}, of which {seen} are on a list. Its "
        f"{100 * findings.level:g}% range, {_between(answer['lower'], answer['upper'])}, allows for "
        f"{doubt}. {ASSUMES}"
    )
    return f"{text} Note: {answer['note']}." if answer["note"] else text


def lists_remarks(findings: ListFindings) -> list[str]:
    """The paragraphs that follow the models: their disagreement, unseen dependence, and lists that share nobody."""
    return [
        text
        for text in (_disagreement(findings), sensitivity_sentence(findings.sensitivity), _disjoint(findings))
        if text
    ]


def lists_tables(findings: ListFindings) -> list[Table]:
    """The lists, the models, the sensitivity and the pairs that share nobody, as far as there are any."""
    estimate = findings.answer["estimate"]
    sizes = [
        [name, f"{size:,.0f}", f"{size / estimate:.1%}" if findings.answer["status"] == "ok" else "-"]
        for name, size in findings.sizes.items()
    ]
    supposed = [
        [f"{each.factor:g}", f"{each.estimate:,.0f}", _between(each.lower, each.upper)]
        for each in findings.sensitivity
    ]
    pairs = [[pair.first, pair.second, f"{pair.expected:,.1f}"] for pair in findings.disjoint]
    tables = [
        Table(["list", "units", "share of N"], sizes, "The lists", stubs=1),
        _models(findings),
        Table(
            ["factor on the number unseen", "N", f"{100 * findings.level:g}% range"],
            supposed,
            "N under a dependence that no data can show",
        ),
        Table(["list", "other list", "expected if independent"], pairs, "Lists that never overlap", stubs=2),
    ]
    return [table for table in tables if table.rows]


def lists_methods(findings: ListFindings) -> str:
    """The method, for a paper."""
    if len(findings.used) > 2:
        fit = (
            "It fits one log-linear model (Fienberg 1972) with a term for every pair and triple of lists. In place "
            f"of model selection, a penalty shrinks these terms: Cauchy with a scale of {PENALTY.pair_scale:g} for "
            f"pairs, and normal with a scale of {PENALTY.triple_scale:g} for triples."
        )
        variance = "with its variance from the penalty's iteratively reweighted ridge fit"
    else:
        fit = (
            "With only two usable lists, it gives Petersen's estimate, which takes the lists as independent."
        )
        doubt = PENALTY.pair_scale * (1 + 1 / PENALTY.pair_df) ** -0.5
        variance = (
            f"with a standard deviation of {doubt:.2g} for the lists' unknown log odds ratio beside the "
            "sampling error"
        )
    sentences = [
        "We estimated the population size with consensus_lists, crsim's own method, which has not been peer reviewed.",
        fit if len(findings.used) > 1 else "It needs two lists, neither of them inside the other.",
        ASSUMES,
    ]
    if left_out := [name for name in findings.sizes if name not in findings.used]:
        sentences.append(
            f"We left out the lists that were empty or lay inside another ({', '.join(left_out)})."
        )
    if findings.answer["status"] == "ok":
        sentences += [
            f"The {100 * findings.level:g}% range is log-normal for the number unseen, {variance}. "
            f"Its upper limit allows for a further error of {SPREAD:g} on the log scale.",
            "Since no data can show a dependence among all the lists (Aleshin-Guendel et al. 2024), we also halved "
            "and doubled the number unseen.",
        ]
    return " ".join(sentences)


def model_names(models: Sequence[ListModel]) -> tuple[list[str], str]:
    """Each model's interactions, and those that all of them have. These are set apart only if that saves room."""
    terms = [re.findall(r"(?:`[^`]*`|[^+])+", model.interactions) for model in models]
    shared = []
    if len(models) > 1 and any(len(" + ".join(own)) > _LONG_NAME for own in terms):
        shared = [term for term in terms[0] if all(term in own for own in terms)]
    if len(shared) < 2:
        shared = []
    start = ["(shared)"] if shared else []
    names = [" + ".join([*start, *(term for term in own if term not in shared)]) for own in terms]
    return [name or "none" for name in names], " + ".join(shared)


def _between(lower: float, upper: float) -> str:
    return f"{lower:,.0f} to {upper:,.0f}"


def _models(findings: ListFindings) -> Table:
    names, shared = model_names(findings.models)
    rows = [
        [name, f"{m.estimate:,.0f}", _between(m.lower, m.upper), f"{m.aic:,.1f}", f"{m.bic:,.1f}"]
        for name, m in zip(names, findings.models, strict=True)
    ]
    header = ["lists that depend on each other", "N", f"{100 * findings.level:g}% interval", "AIC", "BIC"]
    caption = f"The best {_SEARCHED.get(findings.search)}. Each interval takes its model as true"
    notes = [f"(shared) is {shared}."] if shared else []
    if any(model.lower == model.upper for model in findings.models):
        notes.append("An interval of no width comes from empty cells, and does not mean that N is known.")
    return Table(header, rows, caption, notes=notes, stubs=1)


def _on_screen(findings: ListFindings) -> Table:
    """The models, with numbers for the lists if their names would take too many lines."""
    table = _narrowed(_models(findings))
    if len(table.rows) <= _MOST_LINES:
        return table
    number = {name: str(j) for j, name in enumerate(findings.sizes, 1)}

    def numbered(model: ListModel) -> ListModel:
        written = re.sub(
            r"`([^`]*)`|[^+:]+", lambda name: number.get(name[1] or name[0], name[0]), model.interactions
        )
        return replace(model, interactions=written)

    table = _narrowed(_models(replace(findings, models=tuple(map(numbered, findings.models)))))
    key = ", ".join(f"{j} is {name}" for name, j in number.items())
    return replace(table, notes=[f"List {key}.", *table.notes])


def _narrowed(table: Table) -> Table:
    """The table within the screen's width, with long names of models continued on further rows."""
    _, *numbers = zip(table.header, *table.rows, strict=True)
    room = max(WIDTH - sum(max(map(len, column)) + 2 for column in numbers), len(table.header[0]))
    rows = []
    for name, *cells in table.rows:
        first, *rest = textwrap.wrap(name, room, subsequent_indent="  ", break_on_hyphens=False)
        rows += [[first, *cells], *([line, *[""] * len(cells)] for line in rest)]
    return replace(table, rows=rows)


def _disagreement(findings: ListFindings) -> str:
    estimates, answer = [round(model.estimate) for model in findings.near_best], findings.answer
    outside = [f"{n:,}" for n in sorted(set(estimates)) if not answer["lower"] <= n <= answer["upper"]]
    warnings = []
    if findings.models_disagree:
        warnings.append(
            f"plausible models disagree, from {_between(min(estimates), max(estimates))}, "
            "so do not report the interval of any one alone"
        )
    if outside:
        warnings.append(f"a plausible model puts N outside the recommended range ({' or '.join(outside)})")
    return f"Warning: {'. Also, '.join(warnings)}." if warnings else ""


def sensitivity_sentence(suppositions: Sequence[Supposition]) -> str:
    """N under the dependence that no data can show."""
    if not suppositions:
        return ""
    half, double = (f"{s.estimate:,.0f} ({_between(s.lower, s.upper)})" for s in suppositions)
    return (
        "No data can show a dependence among all the lists together. If it halves the number unseen, "
        f"N is {half}; if it doubles it, N is {double}."
    )


def _disjoint(findings: ListFindings) -> str:
    if not findings.disjoint:
        return ""
    named = [f"{p.first} and {p.second} ({p.expected:,.1f})" for p in findings.disjoint[:_MOST_PAIRS]]
    if more := len(findings.disjoint) - len(named):
        named.append(f"{more} more")
    return (
        f"Lists that never overlap, with the overlap expected of independent lists: {'; '.join(named)}. Below about "
        "3, chance can explain that. A model with such a pair treats an overlap as impossible, and the recommended "
        "fit only as rare; either tends to lower N."
    )
