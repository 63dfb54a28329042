"""`sni.fit`: from a DataFrame to a model, by the rules of `sni run data=file`."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sni import baselines
from sni.boundary.checks import check_integer
from sni.data_scripts.datasets import Ratings
from sni.data_scripts.user_files import ReadOptions
from sni.data_scripts.user_files.cells import cell_text
from sni.data_scripts.user_files.data_frames import load_frame
from sni.data_scripts.user_files.options import as_list
from sni.data_scripts.user_files.spelling import as_keyword
from sni.fitting import Fitter, Rules, with_possible_rank
from sni.method import Method
from sni.saved_model import SavedModel

__all__ = ["fit"]

# Where the configs under the fair protocol differ from the classes. A test holds the two together.
# Ranks are left out: a caller who writes the default rank must not get a larger one.
_FAIR_STOP: dict[str, Any] = {"max_iter": 2000, "tol": 0.0}
_FAIR_SHRINKAGE = {"lam_fraction": 0.05, "lam_decay": 0.97}
_FAIR: dict[type[Method], dict[str, Any]] = {
    baselines.GECO: {"sign_iterations": 0},
    baselines.LMaFit: {"init": "spectral"},
    baselines.LRGeomCG: {"svd_tol": 1e-3},
    baselines.RiemannianPursuit: {"eta": 1.0, "svd_tol": 1e-3},
    baselines.ScGrass: {"svd_tol": 1e-3},
    baselines.SoftImpute: {**_FAIR_SHRINKAGE, "svd_tol": 1e-3},
    baselines.SoftImputeALS: _FAIR_SHRINKAGE,
}


def fit(
    frame: pd.DataFrame | pa.Table | np.ndarray,
    *,
    user: Hashable | None = None,
    item: Hashable | None = None,
    value: Hashable | None = None,
    method: Method | None = None,
    seed: int = 0,
    scale: Sequence[float] | None = None,
    layout: str | None = None,
    row_labels: bool | None = None,
    ignore_columns: Sequence[Hashable] | None = None,
    missing: Sequence[str | float] | str | float | None = None,
    skip_missing: bool = False,
    decimal: str | None = None,
) -> SavedModel:
    """Fit every entry of a table, with the iteration count chosen on a tenth of them.

    The result is the model that `sni run data=file protocol.test_fraction=0 save_model=true`
    saves. What a run would print as a warning is a `UserWarning`.

    Args:
        frame: (user, item, value) triples, or a row for each user and a column for each item.
        user, item, value: Labels of columns or of index levels. By default they are recognised.
        method: `VBMF()` by default. A setting that equals its class's default takes the value
            that `sni run` gives it, except `rank`, which is only lowered to suit a small matrix.
        seed: Fixes every random choice.
        scale: (lowest, highest) for clipping predictions; by default the range of the values.
        layout: "triples" or "wide", where it cannot be detected.
        row_labels: Whether a wide table's first column holds the users' ids.
        ignore_columns: Labels of columns that are not data.
        missing: What marks a gap besides NaN, such as 99; [] says that nothing does.
        skip_missing: Skip triples whose value is NaN instead of refusing them.
        decimal: "point" or "comma", for numbers that are held as text.
    """
    check_integer("seed", seed, minimum=0)
    method = baselines.VBMF() if method is None else method
    if not isinstance(method, Method):
        raise TypeError(f"method must be one such as sni.SNI(rank=5), not {method!r}")
    options = ReadOptions(
        user_column=_name(user),
        item_column=_name(item),
        value_column=_name(value),
        layout=layout,
        row_labels=row_labels,
        ignore_columns=None
        if ignore_columns is None
        else list(map(cell_text, as_list(ignore_columns))),
        missing=missing,
        skip_missing=skip_missing,
        decimal=decimal,
        max_entries=2**63,  # the limit protects memory, where a frame is already
        spelling=as_keyword,
    )
    ratings = load_frame(frame, options, scale)
    for note in ratings.notes:
        if note.is_warning:
            warnings.warn(note.text, stacklevel=2)
    return _model(ratings, _as_configured(method, ratings.observations.shape), seed)


def _name(label: Hashable | None) -> str | None:
    return None if label is None else cell_text(label)


def _as_configured(method: Method, shape: tuple[int, int]) -> Method:
    unset = {field.name for field in fields(method) if getattr(method, field.name) == field.default}
    # A model with offsets of its own is Bayesian or direct, and keeps its own stop rule.
    fair = {} if method.fits_offsets else _FAIR_STOP | _FAIR.get(type(method), {})
    method = replace(method, **{name: fair[name] for name in unset & fair.keys()})
    return with_possible_rank(method, shape) if "rank" in unset else method


def _model(ratings: Ratings, method: Method, seed: int) -> SavedModel:
    entries, rules = ratings.observations, Rules()
    if round(rules.validation_fraction * entries.nnz) == 0:
        raise ValueError(f"{entries.nnz} entries are too few to hold a tenth out for validation")
    fitter = Fitter(method=method, rules=rules, scale=ratings.scale, seed=seed)
    search, final = fitter.fit(entries)
    if search is None or final is None or final.predictor is None:
        raise RuntimeError(f"{method} diverged on this data; choose other settings or no method")
    settings = {"method": {"name": type(method).__name__, **asdict(method)}, "seed": seed}
    return SavedModel(
        predictor=final.predictor,
        training=entries,
        row_ids=ratings.row_ids,
        col_ids=ratings.col_ids,
        metadata={
            "settings": settings,
            "data": {"fingerprint": ratings.fingerprint, "shape": list(entries.shape)},
            "notes": [str(note) for note in ratings.notes],
            "iterations": search.count,
            "validation_rmse": search.rmse,
        },
    )
