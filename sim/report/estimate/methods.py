"""An analysis as a paragraph for the methods section of a paper."""

from sim import __version__
from sim.analysis.across_samples import TOTAL
from sim.analysis.analysis import Analysis
from sim.analysis.selection import OWN_RANGE
from sim.estimators.definition import Estimator
from sim.estimators.docstrings import paragraphs
from sim.report.estimate.citations import citations
from sim.report.estimate.lists import lists_methods
from sim.report.estimate.tables import interval_kind

_INTERVAL_SOURCES = {"lognormal": " (Chao 1987)", "bca": " (Efron 1987)"}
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
        lists_methods(analysis.list_findings) if analysis.list_findings else _described(main),
        f"We also computed {_in_words(others)}." if others else "",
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


def _described(estimator: Estimator) -> str:
    text = f"The main estimator was {estimator.label}."
    if not estimator.builtin:
        return text
    known = {name: words.replace("`", "") for name, words in paragraphs(estimator.function).items()}
    verb = "is" if known["Source"].startswith("crsim") else "follows"
    return f"{text} It {verb} {known['Source']} It rests on these assumptions: {known['Assumes']}"


def _with_source(estimator: Estimator) -> str:
    source = paragraphs(estimator.function)["Source"] if estimator.builtin else ""
    cited = [] if source.startswith("crsim") else citations(source)
    if not estimator.arguments.keys() - {"level"}:  # any further works are those of its options
        cited = cited[:1]
    return f"{estimator.label} ({'; '.join(map(str, cited))})" if cited else estimator.label


def _intervals(analysis: Analysis) -> str:
    sizes = analysis.part(of_size=True)
    own = [label for label, each in sizes.estimators.items() if each.name in OWN_RANGE]
    if len(own) == len(sizes.estimators):
        return f"Intervals have the level {100 * analysis.interval['level']:g}%."
    subject = f"Apart from that of {_in_words(own)}, estimates" if own else "Estimates"
    source = _INTERVAL_SOURCES.get(analysis.interval["interval"], "")
    return f"{subject} of the population size have {interval_kind(sizes)}{source}."


def _across_samples(analysis: Analysis) -> list[str]:
    names = set() if analysis.combined is None else set(analysis.combined["sample"])
    sentences = []
    if TOTAL in names:
        sentences.append(
            "The total is the sum of the samples' estimates. Its interval comes from the variance of that sum, or"
            " from the sums of the limits where an estimator has limits of its own."
        )
    if analysis.at_equal_coverage:
        sentences.append("Richness was compared at equal sample coverage (Chao and Jost 2012).")
    if names - {TOTAL}:
        sentences.append(
            "The limits of a difference were found from those of its terms (Zou and Donner 2008)."
        )
    return sentences


def _in_words(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
