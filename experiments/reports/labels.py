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
    "starting_svd": "starting SVD alone",
    "sni_ls": "SNI, line search",
    "vbmf": "variational Bayes",
    "vbmf_large": "variational Bayes, large",
}
SPECTRA = {"gaussian": "flat (Gaussian)", "harmonic": "1/i", "geometric": "geometric, 0.9"}


def method(name: str) -> str:
    return METHODS.get(name, name)


def protocol(name: str) -> str:
    return name.replace("_", " ")


def short(name: str) -> str:
    return data_set(name).removeprefix("MovieLens ")


def data_set(name: str, *, synthetic: bool | None = None) -> str:
    """Unless told, every set but the paper's five counts as generated."""
    generated = name not in paper.RATING_SETS if synthetic is None else synthetic
    return paper.RATING_SETS.get(name, name) + " (synthetic)" * generated
