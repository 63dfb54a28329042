"""`sni.fit`: from a DataFrame to a model, by the rules of `sni run data=file`."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import scipy.sparse

from sni import presets
from sni.boundary.checks import check_flag, check_integer
from sni.data_scripts.datasets import Ratings
from sni.data_scripts.notes import Note
from sni.data_scripts.value_checks import check_values
from sni.fitting import Fitter, ValidationFit
from sni.method import Method, given_settings
from sni.model.tables import read_table, reading_metadata, warn_of
from sni.predictor import Predictor
from sni.prepared_fit import prepared, with_suited_rank
from sni.protocol import Protocol
from sni.saved_model import SavedModel

__all__ = ["fit"]

_FALLBACK = Note.warning(
    "no iterate predicted the validation entries better than the row and column offsets alone, so "
    "they are the model, and it has no factors; the entries may be too few to show any"
)


def fit(
    frame: pd.DataFrame | pa.Table | np.ndarray | scipy.sparse.sparray,
    *,
    user: Hashable | None = None,
    item: Hashable | None = None,
    value: Hashable | None = None,
    method: Method | str | None = None,
    rank: int | None = None,
    protocol: str = "fair",
    prepare: bool = True,
    seed: int = 0,
    scale: Sequence[float] | None = None,
    layout: str | None = None,
    row_labels: bool | None = None,
    ignore_columns: Sequence[Hashable] | None = None,
    missing: Mapping[Any, Any] | Sequence[Any] | str | float | None = None,
    skip_missing: bool = False,
    decimal: str | None = None,
) -> SavedModel:
    """Fit every entry of a table, with the iteration count chosen on a tenth of them.

    The result is the model that `sni run data=file protocol.test_fraction=0 save_model=true`
    saves. What a run would print as a warning is a `UserWarning`.

    Args:
        frame: (user, item, value) triples, or a row for each user and a column for each item.
            In a SciPy sparse matrix, the stored entries are the observed ones.
        user, item, value: Labels of columns or of index levels. By default they are recognised.
        method: The name of a config, such as "als", or a method; "vbmf" by default. A setting
            that a method was not given takes the value that `sni run` gives it, except `rank`,
            which is only lowered to suit a small matrix.
        rank: The method's rank, which for "vbmf" is an upper bound.
        protocol: "fair", or "exact", which takes the values as they are: it prepares nothing,
            removes no offsets and clips nothing.
        prepare: Scale columns, take logarithms and set gross errors aside where held-out entries
            show that it helps. Ratings are left as they are.
        seed: Fixes every random choice.
        scale: (lowest, highest) for clipping predictions; by default the bounds that the values
            show, or for ratings and without `prepare` their range.
        layout: "triples" or "wide", where it cannot be detected.
        row_labels: Whether a wide table's first column holds the users' ids.
        ignore_columns: Labels of columns that are not data.
        missing: What marks a gap besides NaN, such as 99, or {"glucose": 0} for one column;
            [] says that nothing does. The model remembers it.
        skip_missing: Skip triples whose value is NaN instead of refusing them.
        decimal: "point" or "comma", for numbers that are held as text.
    """
    check_integer("seed", seed, minimum=0)
    method = "vbmf" if method is None else method
    if not isinstance(method, Method | str):
        raise TypeError(f'method must be one such as "als" or sni.SNI(rank=5), not {method!r}')
    check_flag("prepare", prepare)
    rules = presets.protocol_named(protocol)
    rules = replace(rules, prepare=prepare and rules.prepare)
    if scale is not None and not rules.clip:
        raise ValueError(f"protocol={protocol!r} clips nothing, so it takes no scale")
    ratings = read_table(
        frame,
        user=user,
        item=item,
        value=value,
        scale=scale,
        layout=layout,
        row_labels=row_labels,
        ignore_columns=ignore_columns,
        missing=missing,
        skip_missing=skip_missing,
        decimal=decimal,
    )
    entries = ratings.observations
    method = _as_configured(method, entries.shape, rules)
    if rank is not None:
        method = _with_rank(method, rank)
    notes = [*ratings.notes, *check_values(ratings)]
    warn_of(notes)

    search, predictor, preparation = _fitted(ratings, method, rules, seed)
    if search.count == 0:
        notes.append(_FALLBACK)
        warn_of([_FALLBACK])
    return SavedModel(
        predictor=predictor,
        training=entries,
        row_ids=ratings.row_ids,
        col_ids=ratings.col_ids,
        metadata={
            "settings": {
                "method": {"name": type(method).__name__, **asdict(method)},
                "protocol": {"name": protocol},
                "seed": seed,
            },
            "data": {"fingerprint": ratings.fingerprint, "shape": list(entries.shape)},
            **reading_metadata(missing, user=user, item=item, value=value),
            "notes": [str(note) for note in notes],
            "preparation": preparation,
            "iterations": search.count,
            "validation_rmse": search.rmse,
        },
    )


def _as_configured(method: Method | str, shape: tuple[int, int], protocol: Protocol) -> Method:
    """Return the method with the settings that `sni run` gives it, wherever the caller set none."""
    if isinstance(method, str):
        return with_suited_rank(presets.method_named(method, protocol), shape, protocol)
    completed = presets.completed(method, protocol)
    if "rank" in given_settings(method):
        return completed
    return with_suited_rank(completed, shape, protocol)


def _with_rank(method: Method, rank: int) -> Method:
    check_integer("rank", rank)
    settings: dict[str, Any] = {name: rank for name in ("rank", "max_rank") if name in vars(method)}
    if not settings:
        raise ValueError(f"{type(method).__name__} has no rank to set")
    return replace(method, **settings)


def _fitted(
    ratings: Ratings, method: Method, rules: Protocol, seed: int
) -> tuple[ValidationFit, Predictor, str | None]:
    entries = ratings.observations
    if round(rules.validation_fraction * entries.nnz) == 0:
        raise ValueError(f"{entries.nnz} entries are too few to hold a tenth out for validation")
    if min(entries.shape) == 1 and not rules.remove_offsets:
        raise ValueError('a single row or column has only offsets to learn: use protocol="fair"')
    fitter = Fitter(method=method, protocol=rules, scale=ratings.scale, seed=seed)
    fitter, kept, preparation = prepared(fitter, entries, finds_bounds=ratings.scale_is_measured)
    search, final = fitter.fit(kept)
    if search is None or final is None or final.predictor is None:
        raise RuntimeError(f"{method} diverged on this data; choose other settings or no method")
    return search, final.predictor, preparation
