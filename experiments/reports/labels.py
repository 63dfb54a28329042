"""How methods, data sets, settings and metrics are named for a reader."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from sni.experiments.records import paper

METHODS = paper.METHODS | {
    "dlra": "DLRA",
    "rsvd": "RSVD",
    "power": "power",
    "power_oversampled": "power with 10 extra columns",
    "sni_complement": "SNI from an orthogonal start",
    "sni_krylov": "block Krylov SNI",
    "svds": "SciPy svds",
    "offsets": "offsets alone",
    "starting_svd": "starting SVD alone",
    "sni_ls": "SNI with line search",
    "sni_with_penalty": "SNI with the penalty",
    "unrelaxed_lmafit": "LMaFit without over-relaxation",
    "soft_impute_without_penalty": "Soft-Impute without the penalty",
    "als_without_penalty": "ALS without the penalty",
    "vbmf": "variational Bayes",
    "vbmf_large": "large variational Bayes",
    "gauss_newton": "Gauss–Newton",
}
METRICS = {
    "test_rmse": "test RMSE",
    "test_mae": "test MAE",
    "test_nmae": "MAE over the scale's range",
    "validation_rmse": "validation RMSE",
    "relative_error": "relative error",
    "recovered": "share recovered",
    "iterations": "iterations",
    "products": "products with the matrix",
    "fit_seconds": "seconds to fit",
    "iterations_to_recover": "iterations to recover",
    "seconds_to_recover": "seconds to recover",
}
SPECTRA = {"gaussian": "flat (Gaussian)", "harmonic": "1/i", "geometric": "geometric, 0.9"}
_DATA_SETS = paper.RATING_SETS | {"low_rank": "low-rank matrices"}
_SETTINGS = {
    "data.cols": "columns",
    "data.rank": "true rank",
    "data.condition": "condition number",
    "data.cover": "at least as many entries in each row and column as the rank",
    "method.lam": "penalty",
    "method.lam_fraction": "relative penalty",
    "method.step": "step size",
    "method.tol": "tolerance",
    "protocol.tol": "tolerance",
    "method.max_iter": "cap on iterations",
    "protocol.max_iter": "cap on iterations",
    "max_products": "cap on products",
}


def method(name: str, beside: Sequence[str] = ()) -> str:
    """Label a method. It keeps its name if another of those `beside` it has the same label."""
    label = METHODS.get(name, name)
    return name if [METHODS.get(other, other) for other in beside].count(label) > 1 else label


def data_set(name: str, synthetic: bool = False) -> str:
    label = _DATA_SETS.get(name, name)
    return f"{label} (synthetic)" if synthetic else label


def setting(key: str) -> str:
    """Name a setting in words: "condition number" for data.condition."""
    return _SETTINGS.get(key, key.rpartition(".")[2].replace("_", " "))


def settings(values: Mapping[str, Any]) -> str:
    """Describe settings in words, as in "oversampling 2, condition number 10"."""
    texts = {setting(key): value(given) for key, given in values.items()}
    if {"rows", "columns"} <= texts.keys():
        texts = {"size": f"{texts.pop('rows')} × {texts.pop('columns')}", **texts}
    switches = {"true": "{}", "false": "without {}"}
    words = ", ".join(switches.get(text, "{} {}").format(key, text) for key, text in texts.items())
    return re.sub(r"\$\{([\w.]+)}", lambda match: f"equal to the {setting(match[1])}", words)


def value(given: Any) -> str:
    return f"{given:.12g}" if isinstance(given, float) else str(plain(given))


def plain(given: Any) -> float | str:
    """Keep a number or a text, and spell any other value, so that runs can be grouped by it."""
    return given if type(given) in (int, float, str) else str(given).lower()
