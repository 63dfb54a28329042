"""How methods, data sets and protocols are named for a reader."""

from collections.abc import Sequence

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
    "vbmf": "variational Bayes",
    "vbmf_large": "large variational Bayes",
}
# Users' scripts find a cell of a CSV table by its labels, so those files keep the released ones.
IN_CSV = {
    METHODS["power_oversampled"]: "power, 10 extra columns",
    METHODS["sni_complement"]: "SNI, complement start",
    METHODS["sni_ls"]: "SNI, line search",
    METHODS["vbmf_large"]: "variational Bayes, large",
}
SPECTRA = {"gaussian": "flat (Gaussian)", "harmonic": "1/i", "geometric": "geometric, 0.9"}


def method(name: str) -> str:
    return METHODS.get(name, name)


def distinct_methods(names: Sequence[str]) -> dict[str, str]:
    """Label the methods of one table. Two that would get the same label keep their own names."""
    usual = [method(name) for name in names]
    return {
        name: label if usual.count(label) == 1 else name
        for name, label in zip(names, usual, strict=True)
    }


def protocol(name: str) -> str:
    return name.replace("_", " ")


def data_set(name: str, *, synthetic: bool | None = None) -> str:
    """Label a data set. Unless told, every set but the paper's five counts as synthetic."""
    if synthetic is None:
        synthetic = name not in paper.RATING_SETS
    label = paper.RATING_SETS.get(name, name)
    return f"{label} (synthetic)" if synthetic else label


def short_data_set(name: str) -> str:
    """Label a data set where room is short: "1M" for MovieLens 1M."""
    return data_set(name).removeprefix("MovieLens ")
