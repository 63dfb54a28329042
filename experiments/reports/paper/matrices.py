"""The ways in which Table 1's experiment was run: each matrix, spectrum, budget and stop rule."""

import pandas as pd

from sni.experiments.records import paper
from sni.experiments.reports import labels
from sni.experiments.reports.summaries import summarise

PRODUCTS = 250  # the budget of Table 1
MARGIN = 2  # errors within this factor of each other are level
ROUNDING = 1e-13  # errors below this are equal
CONVERGING = 1e-6  # above this, two starts are alike only in being far from the answer
RIVALS = {"power": "the power method", "rsvd": "RSVD", "dlra": "DLRA"}
TABLE_1_METHODS = ["dlra", "rsvd", "power", "power_oversampled", "sni"]


class Matrices:
    """The cases of some runs on known matrices, and the outcomes of the paper's claims in each.

    Attributes:
        runs: They have a `name` for their case.
        errors: The mean error of each method that has a result in every seed, by that name.
    """

    def __init__(self, runs: pd.DataFrame) -> None:
        self.runs = runs
        self.cases = runs.drop_duplicates("case").set_index("name")
        self.errors = self._mean_errors()

    @classmethod
    def of_table_1(cls, runs: pd.DataFrame) -> "Matrices":
        runs = runs[runs["study"] == "approximation"]
        return cls(runs.assign(name="matrix " + runs["data"].map(paper.MATRICES)))

    @classmethod
    def varied(cls, runs: pd.DataFrame) -> "Matrices":
        """Take the smaller matrices: for each spectrum its budgets, and then its stop rules."""
        runs = runs[runs["study"].isin(["spectra", "budgets", "stop_rules"])]
        settings = runs.reindex(columns=["data.spectrum", "max_products", "method.tol"])
        spectrum, sine = settings["data.spectrum"], settings["method.tol"]
        products = settings["max_products"].fillna(PRODUCTS)
        ending = sine.map("stop at a sine of {:g}".format).where(
            sine.notna(), products.map("{:,.0f} products".format)
        )
        matrix = spectrum.map(labels.SPECTRA).astype(str).str.removesuffix(", 0.9")
        order = pd.concat(
            [spectrum.map(list(labels.SPECTRA).index), -sine, products], axis="columns"
        )
        order = order.sort_values(list(order), na_position="first")
        named = runs.assign(matrix=matrix, name=matrix + ", " + ending.astype(str))
        return cls(named.loc[order.index])

    def reaches_printed(self) -> pd.DataFrame:
        printed = pd.DataFrame(paper.ERROR).astype(float).loc[self.cases["data"], [*RIVALS, "sni"]]
        return self.errors[printed.columns] <= MARGIN * printed.set_axis(self.cases.index)

    def beats(self, rival: str) -> pd.Series:
        ours, theirs = self.errors["sni"], self.errors[rival]
        return ((ours < 1) & (theirs > (MARGIN * ours).clip(ROUNDING))).mask((ours + theirs).isna())

    def is_insensitive(self) -> pd.Series:
        ours = self.errors["sni"].mask(self.errors["sni"] > CONVERGING)
        return self.errors["sni_complement"] <= MARGIN * ours.clip(ROUNDING)

    def starts_that_serve(self) -> pd.Series:
        """Tell for each kind of start whether SNI reaches its printed error in every run."""
        runs = self.runs
        printed = runs["data"].map(paper.ERROR["sni"]).astype(float)
        reaches = runs["relative_error"].astype("Float64") <= MARGIN * printed
        starts = runs["method"].map({"sni": "random starts", "sni_complement": "an orthogonal one"})
        return reaches.groupby(starts, sort=False).all(skipna=False)

    def _mean_errors(self) -> pd.DataFrame:
        entries = summarise(self.runs, "relative_error")
        means = entries[entries["complete"]].pivot(index="case", columns="method", values="mean")
        means = means.reindex(
            index=self.cases["case"], columns=[*TABLE_1_METHODS, "sni_complement"]
        )
        return means.set_axis(self.cases.index).astype("Float64")
