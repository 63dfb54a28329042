"""scikit-learn transformers: a truncated SVD and a low-rank imputer."""

import warnings
from typing import Any, Self

import numpy as np
import scipy.sparse
from numpy import ndarray as Array
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    OneToOneFeatureMixin,
    TransformerMixin,
)
from sklearn.utils import Tags, check_array, check_random_state
from sklearn.utils.sparsefuncs import mean_variance_axis
from sklearn.utils.validation import check_is_fitted, validate_data

from sni import migrations
from sni.bayes.table_model import TableModel, column_moments, fit_table
from sni.boundary.checks import check_flag, check_integer, check_number, real_array
from sni.decomposition import svd
from sni.krylov import ConvergenceWarning

__all__ = ["LowRankImputer", "TruncatedSVD"]

_FLOATS = [np.float64, np.float32]
_DEFAULT_MAX_RANK = 20
_NOT_A_TIME = float(np.iinfo(np.int64).min)  # what NaT becomes when times are cast to numbers
_TIMES_AS_NUMBERS = (
    "Convert them to numbers first, so that NaT becomes NaN: divide durations by "
    "np.timedelta64(1, 's'), and subtract a starting date from dates before that"
)


class TruncatedSVD(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Project dense or sparse rows on the leading right singular vectors, found by `sni.svd`.

    The data is not centred, and the absent entries of a sparse matrix are zeros.

    Args:
        n_components: At most the smaller dimension of the data.
        tol: The residual at which `sni.svd` stops; larger is faster.
        random_state: Seeds the start, on which the result depends only within `tol`.

    Attributes:
        components_: The right singular vectors, as rows.
        singular_values_: In falling order.
        explained_variance_, explained_variance_ratio_: Of the transformed training data.
    """

    def __init__(self, n_components: int = 2, *, tol: float = 1e-11, random_state: Any = 0) -> None:
        self.n_components = n_components
        self.tol = tol
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        self.fit_transform(X)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Array:
        X = _validated(self, _whole(X), accept_sparse=["csr", "csc"], dtype=_FLOATS)
        _check_components(self.n_components, X.shape)
        seed = _seed(self.random_state)
        _, self.singular_values_, self.components_ = svd(
            X, self.n_components, tol=self.tol, seed=seed
        )
        projected = X @ self.components_.T
        variances = mean_variance_axis(X, axis=0)[1] if scipy.sparse.issparse(X) else X.var(axis=0)
        self.explained_variance_ = projected.var(axis=0)
        self.explained_variance_ratio_ = self.explained_variance_ / (variances.sum() or 1)
        return projected

    def transform(self, X: Any) -> Array:
        check_is_fitted(self)
        X = _validated(self, _whole(X), accept_sparse=["csr", "csc"], dtype=_FLOATS, reset=False)
        return X @ self.components_.T

    def inverse_transform(self, X: Any) -> Array:
        check_is_fitted(self)
        return check_array(_whole(X), dtype=_FLOATS) @ self.components_

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill NaN and masked cells with their expected values under a low-rank model.

    Columns are standardised and modelled by factor analysis (`sni.bayes`), which learns the rank
    and the shrinkage: unrelated columns give their means, with a warning. Each row is filled from
    its own entries alone, so new rows are treated exactly as training rows are. No known cell is
    ever changed.

    Args:
        n_components: An upper bound on the rank. None means 20, or fewer if the data is smaller.
        prepare: Take logarithms and ignore gross errors where held-out cells show that it helps,
            and keep imputed values within any bounds that a column's values show.
        clip: Keep imputed values within the range that their column had in training.
        max_iter, tol: Fitting stops when the fit moves by less than `tol` standard deviations.
        random_state: Seeds the start, and which cells and rows are sampled.

    Attributes:
        n_components_: The rank that was kept.
        preparation_: What was done to the values, which prints as one line, or None.
        mean_, scale_: Of each column's observed values. A column with none stays NaN.
        n_iter_: The iterations used.
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        prepare: bool = True,
        clip: bool = False,
        max_iter: int = 1000,
        tol: float = 1e-4,
        random_state: Any = 0,
    ) -> None:
        self.n_components = n_components
        self.prepare = prepare
        self.clip = clip
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        self._labels = _labels(X)
        X = _validated(self, _with_nan(X), dtype=np.float64, ensure_all_finite="allow-nan")
        check_flag("prepare", self.prepare)
        check_integer("max_iter", self.max_iter)
        check_number("tol", self.tol)
        if self.n_components is not None:
            _check_components(self.n_components, X.shape)
        is_empty = np.isnan(X).all(axis=0)
        if is_empty.all():
            raise ValueError("every entry of X is missing")
        if is_empty.any():
            columns = np.flatnonzero(is_empty).tolist()
            warnings.warn(f"columns {columns} have no observed value, and stay empty", stacklevel=2)
        self.mean_, self.scale_ = column_moments(X)
        self._range = np.fmin.reduce(X), np.fmax.reduce(X)

        rank, seed = self.n_components or _DEFAULT_MAX_RANK, _seed(self.random_state)
        self._filler, self.preparation_, self.n_iter_, converged = fit_table(
            X, rank, prepares=self.prepare, max_iter=self.max_iter, tol=self.tol, seed=seed
        )
        self.n_components_ = self._filler.rank
        if not converged and self.tol > 0:
            warnings.warn(
                f"the imputer has not converged in {self.max_iter} iterations; "
                "raise max_iter or tol",
                ConvergenceWarning,
                stacklevel=2,
            )
        if self.n_components_ == 0 and self._filler.varies.any():
            warnings.warn(
                "no component was kept, so gaps will be filled with the column means: "
                "the columns are unrelated, or there are too few rows to tell",
                stacklevel=2,
            )
        return self

    def transform(self, X: Any) -> Array:
        check_is_fitted(self)
        labels, fitted = _labels(X), self._labels
        if labels and fitted and labels != fitted and set(labels) == set(fitted):
            raise ValueError(
                "the columns of X must be in the same order as they were in fit, which began with "
                f"{fitted[:5]}"
            )
        X = _validated(
            self, _with_nan(X), dtype=_FLOATS, ensure_all_finite="allow-nan", reset=False, copy=True
        )
        incomplete = np.isnan(X).any(axis=1)
        if incomplete.any():
            rows = X[incomplete]
            expected = self._filler.estimate(rows)
            if self.clip:
                expected = np.clip(expected, *self._range)
            X[incomplete] = np.where(np.isnan(rows), expected, rows)
        return X

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(migrations.imputer(state, TableModel))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _validated(estimator: BaseEstimator, X: Any, **checks: Any) -> Any:
    """Convert and check X as scikit-learn does, and refuse the NaT that it lets through."""
    try:
        X = validate_data(estimator, X, **checks)
    except np.exceptions.DTypePromotionError as error:
        raise ValueError(
            f"X has columns that are not numbers, such as dates or durations. {_TIMES_AS_NUMBERS}"
        ) from error
    if not scipy.sparse.issparse(X) and np.any(X == _NOT_A_TIME):
        raise ValueError(
            "X holds dates or durations with NaT, which would be read as -9.2e18. "
            + _TIMES_AS_NUMBERS
        )
    return X


def _labels(X: Any) -> list[Any]:
    """Return a DataFrame's column labels. scikit-learn checks them only if they are text."""
    return list(X.columns) if hasattr(X, "iloc") and hasattr(X, "columns") else []


def _with_nan(X: Any) -> Any:
    """scikit-learn would drop a mask, and fails on pandas.NA among objects or categories."""
    if hasattr(X, "columns") and hasattr(X, "iloc") and any(t.kind == "O" for t in X.dtypes):
        return X.astype(object).where(X.notna(), np.nan)
    return real_array("X", X) if np.ma.is_masked(X) else X


def _whole(X: Any) -> Any:
    if np.ma.is_masked(X):
        raise ValueError(
            "X has masked entries, but the SVD needs all: fill them with LowRankImputer"
        )
    return X


def _check_components(n_components: int, shape: tuple[int, int]) -> None:
    check_integer("n_components", n_components)
    if n_components > min(shape):
        raise ValueError(
            f"n_components={n_components} is impossible with n_samples={shape[0]} and "
            f"n_features={shape[1]}: choose at most {min(shape)}"
        )


def _seed(random_state: Any) -> int:
    return int(check_random_state(random_state).randint(2**31 - 1))
