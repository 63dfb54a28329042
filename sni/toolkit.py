"""The building blocks on which a method may rely, whether a baseline or one of your own."""

from sni.boundary.checks import check_integer, check_number, check_rank
from sni.kernels.clock import off_the_clock
from sni.kernels.linalg import inner, random_basis, sine_threshold, subspace_sine, thin_qr, thin_svd
from sni.krylov import leading_svd
from sni.method import Iterates, Measured, measured
from sni.operators import Linear, PlusLowRank
from sni.starts import random_start, spectral_start
from sni.sweep import Sweep

__all__ = [
    "Iterates",
    "Linear",
    "Measured",
    "PlusLowRank",
    "Sweep",
    "check_integer",
    "check_number",
    "check_rank",
    "inner",
    "leading_svd",
    "measured",
    "off_the_clock",
    "random_basis",
    "random_start",
    "sine_threshold",
    "spectral_start",
    "subspace_sine",
    "thin_qr",
    "thin_svd",
]
