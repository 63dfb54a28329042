"""SNI and its rivals at the same rank and from the same start: the study `equal_terms`.

A frame of *ratios* has a row for each case and a column for each method. It holds the median over
the seeds of the method's time divided by SNI's, or NA unless every seed has both times.
"""

import numpy as np
import pandas as pd

from sni.experiments.reports.paper.ratings import TIME_MARGIN, beats, rating_unit, signs_of_ratios
from sni.experiments.reports.paper.verdicts import share_met
from sni.experiments.reports.summaries import seconds_to

RIVALS = ["soft_impute_without_penalty", "als_without_penalty", "lmafit", "scgrass", "lrgeomcg"]
# The targets lie this far above the median of the best RMSEs that SNI and the rivals reach.
ALLOWANCES = (0.01, 0.005, 0.001)
_JUDGED = [*RIVALS, "sni"]
RACES = {allowance: f"seconds_to_{allowance:g}" for allowance in ALLOWANCES}
# The columns of the runs that hold times, by their headings.
TIMES = {"one step": "seconds_an_iteration"} | {f"{it:g}": name for it, name in RACES.items()}


class EqualTerms:
    """The cost of an iteration, and the time to each target, which is infinite if it is missed.

    Attributes:
        runs: The study's runs with those times, where they count. `name` is that of their case.
    """

    def __init__(self, runs: pd.DataFrame, curves: pd.DataFrame) -> None:
        curves = curves[curves["run"].isin(runs.index[runs["failure"].eq("")])]
        first, last = (curves.groupby("run").agg(end) for end in ("first", "last"))
        steps = last - first
        runs = runs.assign(
            set=runs["data_label"].str.removeprefix("MovieLens "),
            best_rmse=curves.groupby("run")["score"].min(),
            first_seconds=first["seconds"],
            seconds_an_iteration=steps["seconds"] / steps["iteration"],
        ).loc[runs.index]
        runs["name"] = runs["set"] + " at " + runs["where"]

        splits = runs["best_rmse"].where(runs["method"].isin(_JUDGED)).groupby(_splits(runs))
        runs["median_rmse"] = splits.transform("median").where(
            splits.transform("count") == len(_JUDGED)
        )
        unit = runs["data"].map(rating_unit).astype(float)
        for allowance, column in RACES.items():
            seconds = seconds_to(runs["median_rmse"] + allowance * unit, curves)
            runs[column] = seconds.reindex(runs.index, fill_value=np.inf)
            runs[column] = runs[column].where(
                runs["median_rmse"].notna() & runs["best_rmse"].notna()
            )
        for column in TIMES.values():
            runs[column] = runs[column].where(runs["timed"] & ~runs["cut_short"])
        self.runs = runs

    def ratios(self, column: str) -> pd.DataFrame:
        """Compare one of the times. Two methods that both miss a target tie."""
        runs, times = self.runs, self.runs[column]
        ours = times.where(runs["method"] == "sni").groupby(_splits(runs)).transform("first")
        ratios = (times / ours).mask(np.isinf(times) & np.isinf(ours), 1.0)
        medians = ratios.groupby([runs["name"], runs["method"]]).agg(_median).unstack()
        others = dict.fromkeys([*RIVALS, *runs["method"][runs["method"] != "sni"]])
        return medians.reindex(index=runs["name"].unique(), columns=list(others)).astype("Float64")

    @property
    def ratios_of_iterations(self) -> pd.DataFrame:
        return self.ratios("seconds_an_iteration")

    @property
    def ratios_of_races(self) -> pd.DataFrame:
        """Each data set with each rank and each target is one case."""
        return pd.concat(
            self.ratios(column).add_suffix(f" to {allowance:g}", axis="index")
            for allowance, column in RACES.items()
        )

    @property
    def reached_at_once(self) -> pd.Series:
        """For each set, the share of SNI's races that its first iteration ends."""
        ours = self.runs[self.runs["method"] == "sni"]
        at_once = ours[list(RACES.values())].le(ours["first_seconds"], axis="index")
        return at_once.mean(axis="columns").groupby(ours["set"], sort=False).mean()

    def medians(self, column: str) -> pd.DataFrame:
        """Lay out one of the times with a row for each method and rank, by data set."""
        runs = self.runs
        medians = runs.groupby(["method_label", "method.rank", "set"])[column].agg(_median)
        rows = pd.MultiIndex.from_product(
            [runs["method_label"].unique(), runs["method.rank"].unique()]
        )
        return medians.unstack().reindex(index=rows, columns=runs["set"].unique())

    def to_frame(self) -> pd.DataFrame:
        """Return each run's figures."""
        names = ["data", "method.rank", "method", "seed"]
        figures = ["best_rmse", "median_rmse", *TIMES.values()]
        return self.runs[names + figures]


def signs(ratios: pd.DataFrame, margin: float = TIME_MARGIN) -> pd.DataFrame:
    return signs_of_ratios(ratios[RIVALS], margin)


def is_never_behind(signs: pd.DataFrame) -> pd.Series:
    return beats(len(RIVALS), (signs >= 0).astype("Int64"))


def by_set(outcomes: pd.Series) -> pd.Series:
    """Count the cases of each data set in which a claim holds, as in "2 of 9"."""
    return outcomes.groupby(lambda case: case.partition(" at ")[0], sort=False).apply(share_met)


def _splits(runs: pd.DataFrame) -> list[pd.Series]:
    return [runs["case"], runs["seed"]]


def _median(values: pd.Series) -> float:
    return float(values.median(skipna=False))
