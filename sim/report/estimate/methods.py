"""An analysis as a paragraph for the methods section of a paper."""

import re

from sim import __version__
from sim.analysis.across_samples import TOTAL
from sim.analysis.analysis import Analysis
from sim.analysis.selection import OWN_RANGE
from sim.analysis.sharing import is_shared
from sim.estimators.definition import Estimator
from sim.estimators.docstrings import paragraphs
from sim.inference.combination import SUMMED_LIMITS
from sim.report.estimate.citations import citations
from sim.report.estimate.lists import lists_methods
from sim.report.tables import in_words

_CURVE = "The curve of richness was rarefied, and extrapolated to twice the effort (Colwell et al. 2012)."


def methods(analysis: Analysis) -> str:
    """What was computed from which data, with the source and the assumptions of the main estimator."""
    estimators = list(analysis.estimators.values())
    main = next((each for each in estimators if each.name in OWN_RANGE), estimators[0])
    if analysis.at_equal_coverage:
        main = estimators[0]
    others = [_with_source(each) for each in estimators if each is not main]
    sentences = [
        f"We analysed {_data(analysis)} with crsim {__version__}.",
        lists_methods(analysis.list_findings) if analysis.list_findings else _described(main, analysis),
        f"We also computed {in_words(others)}." if others else "",
        _intervals(analysis),
        _CURVE if analysis.curve is not None else "",
        *_across_samples(analysis),
    ]
    return " ".join(filter(None, sentences))


def _data(analysis: Analysis) -> str:
    data, f = analysis.data, analysis.data.frequencies
    text = f"the records of {f.n.sum():,.0f} units"
    if data.shared_units:
        text = "the records"
    if data.lists:
        text += f" on {f.occasions} lists"
    elif f.occasions:
        text += f" from {f.occasions} occasions"
    if data.samples:
        text += f" in {len(data.samples):,} samples"
    return f"{text}, given {data.covariates}," if data.covariates else text


def _described(estimator: Estimator, analysis: Analysis) -> str:
    text = f"The main estimator was {_with_source(estimator)}."
    if not estimator.builtin:
        return text
    known = {name: words.replace("`", "") for name, words in paragraphs(estimator.function).items()}
    if known["Source"].startswith("crsim"):
        text += f" It is {known['Source']}"
    if estimator.name == "loglinear":
        return f"{text} {_loglinear(estimator, analysis)} The terms that are left out are assumed to be 0."
    return f"{text} It rests on these assumptions: {known['Assumes']}"


def _loglinear(estimator: Estimator, analysis: Analysis) -> str:
    """Its options in words, and the model that a search chose."""
    option = estimator.setting
    kind = "list" if analysis.data.lists else "occasion"
    terms = [f"an effect for each {kind}" if option("time") else f"one effect for all {kind}s"]
    if option("heterogeneity") != "none":
        terms.append(f"heterogeneity of the form {option('heterogeneity').title()}")
    if option("select") == "none" and option("interactions"):
        terms.append(f"the interactions {option('interactions')}")
    sentences = [f"The log-linear model had {in_words(terms)}."]
    if option("select") != "none":
        way = f"by {option('select').upper()} among the hierarchical models"
        if option("select") == "stepwise":
            way = f"stepwise, at a threshold of {option('threshold'):g} (Chan, Silverman and Vincent 2021)"
        within = f", within {option('interactions')}" if option("interactions") else ""
        order = f", with at most {option('order')} {kind}s in each" if option("order") else ""
        sentences.append(f"Its interactions were chosen {way}{within}{order}.")
        notes = analysis.estimates.loc[analysis.estimates["estimator"] == estimator.label, "note"]
        if len(chosen := set(notes.str.extract(r"chose interactions=(.+?), and only")[0].dropna())) == 1:
            sentences.append(f"The choice was {chosen.pop()}.")
        allowed = "repeated in each resample" if estimator.is_resampled else "not allowed for in the interval"
        sentences.append(f"The search was {allowed}.")
    if option("share"):
        sentences.append(
            f"The strata shared their interactions, and each had its own effects of the {kind}s."
        )
    return " ".join(sentences)


def _with_source(estimator: Estimator) -> str:
    source = paragraphs(estimator.function)["Source"] if estimator.builtin else ""
    # A clause such as "; with covariates, ..." is about an option, which may not have been used.
    cited = [] if source.startswith("crsim") else citations(re.split("; (?:the|with) ", source)[0])
    return f"{estimator.label} ({'; '.join(map(str, cited))})" if cited else estimator.label


def _intervals(analysis: Analysis) -> str:
    """A sentence for each kind of interval that was used."""
    kinds: dict[str, list[str]] = {}
    for label, estimator in analysis.estimators.items():
        kinds.setdefault(f"{100 * estimator.setting('level'):g}% {_interval(estimator)}", []).append(label)
    return " ".join(f"For {in_words(labels)}, we give {kind}." for kind, labels in kinds.items())


def _interval(estimator: Estimator) -> str:
    interval = estimator.setting("interval")
    if estimator.is_resampled:
        drawn = "the units seen" if estimator.resamples_seen else "the estimated population"
        name = "BCa intervals (Efron 1987)" if interval == "bca" else "percentile intervals"
        return f"{name} from {estimator.setting('resamples'):,} resamples of {drawn}"
    if interval != "lognormal":
        return "Wald intervals" if interval == "wald" else "profile-likelihood intervals"
    if estimator.builtin and estimator.of_size and estimator.name not in OWN_RANGE:
        return "log-normal intervals (Chao 1987)"
    return "intervals by its own method" if estimator.builtin else "intervals"


def _across_samples(analysis: Analysis) -> list[str]:
    names = set() if analysis.combined is None else set(analysis.combined["sample"])
    sentences = []
    if TOTAL in names:
        sentences.append("The total is the sum of the samples' estimates.")
        sentences += _limits_of_total(analysis)
    if analysis.at_equal_coverage:
        sentences.append("Richness was compared at equal sample coverage (Chao and Jost 2012).")
    if names - {TOTAL}:
        sentences.append(
            "The limits of a difference were found from those of its terms (Zou and Donner 2008)."
        )
    return sentences


def _limits_of_total(analysis: Analysis) -> list[str]:
    """How the totals got their intervals, as their own rows show it."""
    if len(analysis.data.samples or ()) < 2:
        return []
    totals = analysis.table.query(f"sample == {TOTAL!r} and status == 'ok'")
    is_summed = totals["note"].str.contains(SUMMED_LIMITS, regex=False)
    sentences = []
    if summed := list(totals.loc[is_summed, "estimator"]):
        sentences.append(f"For {in_words(summed)}, its limits are the sums of theirs.")
    if any(not is_shared(analysis.estimators[label]) for label in totals.loc[~is_summed, "estimator"]):
        subject = "Otherwise its" if summed else "Its"
        sentences.append(f"{subject} interval comes from the sum of their variances.")
    return sentences
