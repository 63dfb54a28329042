"""The figures that the paper prints, in its row and column order and with its digits."""

METHODS = {
    "soft_impute": "Soft-Impute",
    "als": "ALS",
    "geco": "GECO",
    "lmafit": "LMaFit",
    "rp": "RP",
    "scgrass": "ScGrass",
    "lrgeomcg": "LRGeomCG",
    "sni": "SNI",
}
RATING_SETS = {
    "ml100k": "MovieLens 100K",
    "ml1m": "MovieLens 1M",
    "ml10m": "MovieLens 10M",
    "netflix": "Netflix",
    "yahoo": "Yahoo! Music",
}
MATRICES = {"synthetic_a": "A", "synthetic_b": "B", "synthetic_c": "C"}
FULL_SIZE = 20_000  # the rows and the columns of those matrices
FAILED = "-"  # what the paper prints for a method that gave no result


def _table(columns: dict[str, str], **rows: str) -> dict[str, dict[str, str]]:
    """Split each row's text into its figures, and key them by the names of the columns."""
    return {name: dict(zip(columns, row.split(), strict=True)) for name, row in rows.items()}


# Table 1: relative errors, by method and then by matrix.
ERROR = _table(
    MATRICES,
    dlra="2.8e-03 1.0e-03 1.2e-03",
    rsvd="9.3e-02 6.0e-02 7.2e-02",
    power="2.5e-08 4.7e-07 7e-08",
    sni="2.3e-11 2.1e-10 1.4e-10",
)
# Table 2: test RMSE, by data set and then by method.
RMSE = _table(
    METHODS,
    ml100k="0.9026 0.9696 0.9528 1.0821 0.9508 0.9502 0.9643 0.9501",
    ml1m="0.9127 0.9159 0.8601 0.8972 0.8590 0.8723 0.8934 0.8612",
    ml10m="0.8915 0.8726 0.8241 0.8921 0.8290 0.8991 0.8779 0.823",
    netflix="0.9356 0.9501 0.8738 0.9247 0.8601 0.9232 0.8723 0.8612",
    yahoo="24.77 24.59 - 26.43 23.93 - 24.09 22.86",
)
# Table 3: running times, in the same order.
SECONDS = _table(
    METHODS,
    ml100k="2.56 0.49 2.90 0.230 0.21 0.92 0.99 0.094",
    ml1m="22.81 5.61 176.11 1.412 1.00 50.11 15.23 0.94",
    ml10m="675.11 88.40 >1000 159.80 147.34 >1000 313.30 47.93",
    netflix=">5000 1189.47 >10000 345.00 744.43 >5000 3823.13 350.38",
    yahoo=">50000 8522.23 - 1239.56 1858.43 - 4043.22 236.32",
)
