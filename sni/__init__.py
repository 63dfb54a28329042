"""Splitting numerical integration for low-rank approximation and matrix completion."""

from importlib import import_module
from typing import Any

from sni.decomposition import svd
from sni.gauss_newton import GaussNewton
from sni.krylov import ConvergenceWarning, KrylovSNI
from sni.low_rank import LowRank, Posterior
from sni.method import Method
from sni.migrations import alias_moved_modules
from sni.observations import Observations
from sni.offsets import Offsets
from sni.predictor import Predictor
from sni.solver import Result, Status, Step, solve
from sni.splitting import SNI

__all__ = [
    "SNI",
    "ConvergenceWarning",
    "GaussNewton",
    "KrylovSNI",
    "LowRank",
    "LowRankImputer",
    "Method",
    "Observations",
    "Offsets",
    "Posterior",
    "Predictor",
    "Result",
    "SavedModel",
    "Status",
    "Step",
    "TruncatedSVD",
    "compare",
    "fit",
    "solve",
    "svd",
]

# Importing scikit-learn or pandas takes a second, which most runs need not pay.
_LAZY = {
    "LowRankImputer": "estimators",
    "SavedModel": "saved_model",
    "TruncatedSVD": "estimators",
    "compare": "experiments.comparing.from_python",
    "fit": "frames",
}

alias_moved_modules()


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(import_module(f"sni.{_LAZY[name]}"), name)
    if name in ("baselines", "toolkit"):
        return import_module(f"sni.{name}")
    raise AttributeError(f"module 'sni' has no attribute {name!r}")
