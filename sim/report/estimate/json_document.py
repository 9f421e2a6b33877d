"""An analysis of a user's data as JSON."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from sim.analysis.analysis import Analysis
from sim.analysis.diagnostics import read_ratios
from sim.analysis.model_fits import ModelFit


def as_json(analysis: Analysis, fits: Sequence[ModelFit]) -> str:
    """Strict JSON: a number that is missing or infinite is null, and the status or note says which."""
    data, f = analysis.data, analysis.data.frequencies
    samples = [
        {
            "sample": name,
            "n": int(f.n[i]),
            "S": None if f.open_from else int(f.S[i]),
            "frequencies": f.to_dict(i),
        }
        for i, name in enumerate(data.samples or [None])
    ]
    document = {
        "layout": data.layout,
        "account": asdict(data.account) if data.account else None,
        "occasions": f.occasions,
        "samples": samples,
        "notes": list(analysis.notes),
        "interval": analysis.interval["interval"],
        "level": analysis.interval["level"],
        "estimates": analysis.table.to_dict("records"),
        "fits": [
            {
                "estimator": fit.estimator,
                "aic": fit.aic,
                "chi_square": fit.test.statistic,
                "df": fit.test.df,
                "p_value": fit.test.p_value,
            }
            for fit in fits
        ],
        "ratio_plot": asdict(read_ratios(f)) if len(f) == 1 and not data.lists else None,
        "ratio_warnings": analysis.ratio_warnings(),
        **analysis.findings(),
    }
    for sample, occasions in zip(samples, data.sample_occasions or (), strict=False):
        sample["occasions"] = occasions
    if analysis.interval["resample"] == "seen":
        document["resample"] = "seen"
    if analysis.curve is not None:
        document["curve"] = analysis.curve.to_dict("records")
    if analysis.coefficients is not None and analysis.strata is not None:
        document["coefficients"] = analysis.coefficients.to_dict("records")
        document["strata"] = analysis.strata.to_dict("records")
    return json.dumps(_finite(document), indent=2, allow_nan=False) + "\n"


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
