"""How methods, data sets and protocols are named for a reader."""

from sni.experiments.records import paper

METHODS = paper.METHODS | {
    "dlra": "DLRA",
    "rsvd": "RSVD",
    "power": "power",
    "power_oversampled": "power, 10 extra columns",
    "sni_complement": "SNI, complement start",
    "sni_krylov": "block Krylov SNI",
    "svds": "SciPy svds",
    "offsets": "offsets alone",
    "sni_ls": "SNI, line search",
    "vbmf": "variational Bayes",
}
PROTOCOLS = {"fair": "fair", "as_released": "as released"}
SPECTRA = {"gaussian": "flat (Gaussian)", "harmonic": "1/i", "geometric": "geometric, 0.9"}


def data_set(name: str) -> str:
    """Every set but the paper's five is generated."""
    return paper.RATING_SETS.get(name, f"{name} (synthetic)")
