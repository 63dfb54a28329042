"""cmfrec's alternating least squares."""

from contextlib import nullcontext

import numpy as np
import scipy.sparse
from numpy import ndarray as Array

from sni.experiments.peers.shared import BiasedFactors, import_peer
from sni.kernels.threads import single_threaded_blas, thread_count
from sni.outside import Predict
from sni.toolkit import check_integer, check_number, off_the_clock


def fit(
    rows: Array,
    cols: Array,
    values: Array,
    shape: tuple[int, int],
    *,
    rank: int,
    iterations: int,
    lambda_: float,
    scale_lam: bool,
    bias_share: float,
    w_implicit: float | None = None,
    seed: int = 0,
) -> Predict:
    """Fit `cmfrec.CMF` on its fast path: float32, conjugate gradients and all threads.

    Args:
        lambda_: The penalty on the factors.
        scale_lam: Multiply the penalty of each row and column by its number of entries.
        bias_share: The penalty on the biases, as a share of `lambda_`.
        w_implicit: The weight of the implicit features, which say which entries are known. With
            None, there are no such features.
    """
    with off_the_clock():
        check_integer("method.rank", rank)
        check_integer("method.iterations", iterations)
        check_number("method.lambda_", lambda_)
        check_number("method.bias_share", bias_share)
        has_implicit_features = w_implicit is not None
        model = import_peer("cmfrec").CMF(
            k=rank,
            niter=iterations,
            # The first two of cmfrec's six penalties are those of the biases.
            lambda_=lambda_ * np.array([bias_share, bias_share, 1.0, 1.0, 1.0, 1.0]),
            scale_lam=scale_lam,
            add_implicit_features=has_implicit_features,
            **({"w_implicit": w_implicit} if has_implicit_features else {}),
            use_float=True,
            use_cg=True,
            finalize_chol=False,
            precompute_for_predictions=False,
            nthreads=thread_count(),
            random_state=seed + 1,
        )
        ratings = scipy.sparse.coo_matrix((values.astype(np.float32), (rows, cols)), shape)
    # With implicit features cmfrec is faster on one BLAS thread, and without them on all.
    with single_threaded_blas() if has_implicit_features else nullcontext():
        model.fit(ratings)
    return BiasedFactors(
        mean=model.glob_mean_,
        row_biases=model.user_bias_,
        col_biases=model.item_bias_,
        row_factors=model.A_,
        col_factors=model.B_,
    ).predict
