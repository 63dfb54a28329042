"""Who won a comparison, by how much, and whether that is beyond the noise between seeds."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sni.experiments.reports import formats
from sni.experiments.reports.formats import NumberFormat
from sni.experiments.reports.summaries import counted, half_interval, is_time

_NEAR_ZERO = 0.01  # Four decimals would show fewer than three digits of a smaller error.


@dataclass(frozen=True)
class Ranking:
    """The outcome of a comparison. Only those with a result in every run are ranked.

    Attributes:
        table: A row for each of them, the best first. It has the mean `score`, the `lead` of the
            best over it (in powers of ten for relative errors), whether that is `clear` of the
            noise, and its median `cost`.
        tied: Those that share the first place, the cheapest first.
        exact: They have reached rounding error, or recovered every matrix that has no noise.
    """

    metric: str
    cost: str
    runs_each: int
    table: pd.DataFrame
    tied: list[str]
    exact: bool


def rank(runs: pd.DataFrame, by: str = "method_label") -> Ranking:
    """Rank the values of a column, each of which has the same runs in the same order."""
    metric, pair = score_of(runs), runs.groupby(by).cumcount()

    def side_by_side(figures: pd.Series) -> pd.DataFrame:
        return figures.set_axis([pair, runs[by]]).unstack()[runs[by].unique()]

    scores = counted(runs, metric).where(runs["recovered"] | ~runs["planted"])
    comparable = comparable_scores(runs)
    is_exact = (scores <= runs["rounding"]) & runs["relative"]
    if runs["planted"].any() and not is_noisy(runs):
        comparable, is_exact = 0 * scores, scores.notna()
    complete = side_by_side(comparable.where(scores.notna())).dropna(axis="columns")
    complete = complete[complete.mean().sort_values(kind="stable").index]
    gaps = complete.sub(complete.iloc[:, 0], axis="index") if complete.size else complete

    cost = cost_of(runs[runs[by].isin(complete.columns)])
    cut_short = side_by_side(runs["cut_short"]).any()[complete.columns]
    cut_short |= cut_short.iloc[:1].any()  # A run that time cut short decides nothing.
    table = pd.DataFrame(
        {
            "score": 10 ** complete.mean() if metric == "relative_error" else complete.mean(),
            "lead": gaps.mean(),
            "clear": (gaps.mean() > half_interval(gaps.std(), len(gaps))) & ~cut_short,
            "cut_short": cut_short,
            "cost": side_by_side(counted(runs, cost))[complete.columns].median(skipna=False),
        }
    )
    tied = list(table[gaps.eq(0).all()].sort_values("cost", kind="stable").index)
    exact = bool(tied) and bool(is_exact[runs[by].isin(tied)].all())
    return Ranking(metric, cost, len(gaps), table, tied, exact)


def wins(runs: pd.DataFrame) -> pd.DataFrame:
    """Count the cases that each method wins outright, and those that it wins beyond the noise."""
    rankings = (rank(case) for _, case in runs.groupby("case"))
    won = [(it.tied[0], it.table["clear"][1:].all()) for it in rankings if _has_a_winner(it)]
    counts = pd.DataFrame(won, columns=["method", "clear"]).groupby("method")["clear"]
    return counts.agg(["size", "sum"]).sort_values("size", ascending=False)


def is_noisy(runs: pd.DataFrame) -> bool:
    """Tell whether any of these runs is on a planted matrix with noise."""
    return any("data.noise" in settings for settings in runs["planted_settings"])


def score_of(runs: pd.DataFrame) -> str:
    """Name the metric by which these runs are ranked."""
    return "relative_error" if runs["relative"].any() else "test_rmse"


def comparable_scores(runs: pd.DataFrame) -> pd.Series:
    """Return scores that can be subtracted. Relative errors give logarithms, tied at rounding."""
    scores = counted(runs, score_of(runs))
    return np.log10(scores.clip(lower=runs["rounding"])) if runs["relative"].any() else scores


def cost_of(runs: pd.DataFrame) -> str:
    """Name the most telling measure of cost that is known for as many of these runs as any is."""
    metrics = ["fit_seconds", "products", "iterations"]
    if runs["iterations_to_recover"].notna().any():
        metrics = ["seconds_to_recover", "iterations_to_recover"]
    return max(metrics, key=lambda metric: counted(runs, metric).count())


def format_of(metric: str, runs: pd.DataFrame) -> NumberFormat:
    """Choose how a metric of these runs is written."""
    if is_time(metric):
        return formats.seconds
    if metric.startswith(("iterations", "products")):
        return formats.count
    if runs["relative"].any():
        return formats.scientific
    return "{:.2e}".format if runs["test_rmse"].min() < _NEAR_ZERO else formats.rmse


def _has_a_winner(ranking: Ranking) -> bool:
    return len(ranking.tied) == 1 and len(ranking.table) > 1
