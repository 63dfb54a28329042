"""How SNI stands against the paper's seven baselines on ratings, as in Tables 2 and 3.

A frame of *signs* has a row for each case and a column for each baseline. It holds 1 where SNI is
ahead, 0 where the two are level, -1 where SNI is behind, and NA where the runs cannot tell.
"""

import operator
from functools import cached_property
from itertools import product

import pandas as pd

from sni.data_scripts.official.sets import RATING_SETS
from sni.experiments.records import paper
from sni.experiments.reports.summaries import paired, seconds_to, summarise, with_race
from sni.experiments.studies import drift

METHODS = list(paper.METHODS)
BASELINES = [method for method in METHODS if method != "sni"]
# How we read the paper's words, as counts of the seven baselines.
MOST = 4
ALMOST_ALL = 6
# Two RMSEs within this of each other are level. It is about the spread from split to split.
RMSE_MARGIN = 0.002
# Two times within this factor are level, since the machine's drift may be as large.
TIME_MARGIN = drift.TOLERANCE
# The allowances of a race, as distances above the best RMSE that both methods reach.
ALLOWANCES = (0.0, 0.001, 0.005, 0.01)
_STARS = 5  # The margin and the allowances are for ratings of up to five stars.


class Ratings:
    """The cases of some runs on ratings, leaving out those that SNI has not begun.

    Attributes:
        cases: The first run of each case, indexed by the case's name.
        runs: The runs of these cases. `set` is the short label of the data, `name` that of the
            case, and `unit` what one star is worth in its ratings.
    """

    def __init__(self, runs: pd.DataFrame, curves: pd.DataFrame, name: str = "name") -> None:
        begun = runs["case"][runs["made"] & (runs["method"] == "sni") & (runs["seed"] == 0)]
        runs = runs[runs["case"].isin(begun)]
        sets = runs["data_label"].str.removeprefix("MovieLens ")
        self.runs = runs.assign(
            set=sets,
            name=(sets + ", " + runs["rules"] + ", " + runs["where"]).str.removesuffix(", "),
            unit=runs["data"].map(rating_unit).astype(float),
        )
        self.cases = self.runs.drop_duplicates("case").set_index(name, drop=False).rename_axis(None)
        self.curves = curves[curves["run"].isin(runs.index)]
        self.validated = self.cases["protocol"].str.endswith("validation")
        self.margin = RMSE_MARGIN * self.cases["unit"]

    def wide(self, entries: pd.DataFrame, figure: str) -> pd.DataFrame:
        """Lay out a figure of the complete entries, by case and then by method."""
        table = entries[entries["complete"]].pivot(index="case", columns="method", values=figure)
        methods = list(dict.fromkeys([*METHODS, *self.runs["method"]]))
        table = table.reindex(index=self.cases["case"], columns=methods)
        return table.set_axis(self.cases.index).astype("Float64")

    @cached_property
    def means(self) -> pd.DataFrame:
        """The mean test RMSE of each method that has a result in every seed."""
        return self.wide(summarise(self.runs, "test_rmse"), "mean")

    @cached_property
    def iterations(self) -> pd.DataFrame:
        return self.wide(summarise(self.runs, "iterations"), "median")

    @cached_property
    def printed(self) -> pd.DataFrame:
        """The RMSE that the paper prints for each method, unless the ratings here are generated."""
        printed = pd.DataFrame(paper.RMSE).T.reindex(
            self.cases["data"].mask(self.cases["synthetic"])
        )
        numbers = printed.mask(printed == paper.FAILED).astype(float)
        return numbers.set_axis(self.cases.index).astype("Float64")

    @property
    def reaches_printed(self) -> pd.DataFrame:
        return self.means[METHODS] <= self.printed.add(self.margin, axis="index")

    @property
    def beats_printed(self) -> pd.DataFrame:
        return self.means[METHODS] < self.printed.sub(self.margin, axis="index")

    @property
    def leads(self) -> pd.DataFrame:
        """SNI's lead in RMSE over the average baseline, `here` and in the `paper`."""
        ours = self.means[METHODS].where(self.printed.notna())
        leads = {
            name: rmse[BASELINES].mean(axis="columns") - rmse["sni"]
            for name, rmse in {"here": ours, "paper": self.printed}.items()
        }
        is_whole = ours.count(axis="columns") == self.printed.count(axis="columns")
        return pd.DataFrame(leads).where(is_whole, axis="index").astype("Float64")

    @property
    def leads_as_much(self) -> pd.Series:
        return self.leads["here"] >= self.leads["paper"] - self.margin

    @property
    def distances_from_printed(self) -> pd.Series:
        """The baselines' average distance from their printed RMSE, where all have both figures."""
        distances = (self.means[BASELINES] - self.printed[BASELINES]).abs()
        is_whole = distances.count(axis="columns") == self.printed[BASELINES].count(axis="columns")
        return distances.mean(axis="columns").where(is_whole)

    @cached_property
    def rmse_gaps(self) -> pd.DataFrame:
        """The entries of each baseline's RMSE minus SNI's, which is positive if SNI is better."""
        return paired(self.runs[self.runs["method"].isin(METHODS)], "test_rmse", "sni")

    @cached_property
    def fit_ratios(self) -> pd.DataFrame:
        """The entries of each baseline's time for its final fit, divided by SNI's."""
        return paired(self.runs, "fit_seconds", "sni", operator.truediv)

    @cached_property
    def races(self) -> dict[float, pd.DataFrame]:
        """By allowance, the entries of each baseline's time to the finish line divided by SNI's."""
        # Each race gets its own copy of its two methods' runs, and counts as a case.
        races = pd.DataFrame(product(ALLOWANCES, BASELINES), columns=["allowance", "rival"])
        runs = races.merge(self.runs.reset_index(names="source"), how="cross")
        runs = runs[runs["method"].eq("sni") | runs["method"].eq(runs["rival"])]
        curves = runs["source"].reset_index().merge(self.curves, left_on="source", right_on="run")
        runs = runs.assign(
            whole_case=runs["case"],
            case=runs.groupby(["allowance", "rival", "case"]).ngroup(),
            family=runs.groupby(["allowance", "rival", "family"]).ngroup(),
        )
        timed = with_race(
            runs, curves.assign(run=curves["index"]), runs["allowance"] * runs["unit"]
        )
        ratios = paired(timed, "seconds_to_target", "sni", operator.truediv)
        ratios[["case", "allowance"]] = runs.groupby("family")[["whole_case", "allowance"]].first()
        return {it: ratios[ratios["allowance"] == it] for it in ALLOWANCES}

    @cached_property
    def course_of_sni(self) -> pd.DataFrame:
        """The median shares of SNI's time to its best RMSE: the `start`, and the `tail`.

        The first includes one iteration. The second begins once SNI is level with its best.
        """
        runs = self.runs[self.runs["timed"] & self.runs["method"].eq("sni")]
        curves = self.curves[self.curves["run"].isin(runs.index)]
        first, best = curves.groupby("run")["seconds"].first(), curves.groupby("run")["score"].min()
        whole, level = (seconds_to(best + it * runs["unit"], curves) for it in (0, RMSE_MARGIN))
        shares = pd.DataFrame({"start": first / whole, "tail": 1 - level / whole})
        medians = shares.groupby(runs["case"]).median().reindex(self.cases["case"])
        return medians.set_axis(self.cases.index)

    def rmse_signs(self, margin: float = RMSE_MARGIN) -> pd.DataFrame:
        gaps = self._decisive(self.rmse_gaps, "mean").div(self.cases["unit"], axis="index")
        return (gaps > margin).astype("Int64") - (gaps < -margin).astype("Int64")

    def time_signs(self, ratios: pd.DataFrame, margin: float = TIME_MARGIN) -> pd.DataFrame:
        return signs_of_ratios(self._decisive(ratios, "median"), margin)

    def race_signs(self, margin: float = TIME_MARGIN) -> pd.DataFrame:
        """Judge the races. Each data set with each allowance is one case."""
        signs = {it: self.time_signs(ratios, margin) for it, ratios in self.races.items()}
        rows = {
            f"{case} at {it:g}": signs[it].loc[case] for case in self.cases.index for it in signs
        }
        return pd.DataFrame(rows, index=BASELINES, dtype="Int64").T

    def _decisive(self, entries: pd.DataFrame, figure: str) -> pd.DataFrame:
        """A search that time cut short decides nothing."""
        return self.wide(entries[~entries["cut_short"]], figure)[BASELINES]


def rating_unit(data: str) -> float:
    """Return what one star is worth in a data set's ratings: 20 if they go up to 100."""
    return RATING_SETS[data].scale[1] / _STARS if data in RATING_SETS else 1.0


def signs_of_ratios(ratios: pd.DataFrame, margin: float = TIME_MARGIN) -> pd.DataFrame:
    """Judge the rivals' times divided by SNI's."""
    return (ratios > margin).astype("Int64") - (ratios < 1 / margin).astype("Int64")


def wins(signs: pd.DataFrame) -> pd.Series:
    """Count the baselines that SNI is ahead of. It is NA where none could be compared."""
    return (signs == 1).sum(axis="columns").astype("Int64").where(signs.count(axis="columns") > 0)


def beats(needed: int, signs: pd.DataFrame) -> pd.Series:
    """Tell whether SNI is ahead of so many baselines. It is NA if missing results decide that."""
    won, unknown = wins(signs).fillna(0), signs.isna().sum(axis="columns")
    return (won >= needed).mask((won < needed) & (won + unknown >= needed))


def copes(runs: pd.DataFrame, by: str) -> pd.Series:
    """Tell for each group of runs whether all ended in time, and beat the offsets."""
    in_time = runs["failure"].eq("") & ~runs["cut_short"]
    succeeded = in_time & (runs["test_rmse"] < runs["offsets_test_rmse"])
    return succeeded.groupby(runs[by]).all().astype("boolean")
