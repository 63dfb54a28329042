"""The paper's algorithm as it is printed, its theorems, and the order of the sub-steps."""

from statistics import median

from sni.experiments.records import measurements
from sni.experiments.records.measurements import Row
from sni.experiments.reports.formats import scientific
from sni.experiments.reports.paper.verdicts import Claim, Topic
from sni.experiments.studies.results import Results
from sni.experiments.theory import flows, orders, signs, theorems

_SAME = 1e-8  # a relative distance up to which two matrices count as equal
_NEVER_RISES = (
    f"No step raises it by more than rounding can, which is {theorems.ROUNDING:g} of the matrix's "
    "norm."
)
# What Theorem 3 speaks of, by the quantity under which it is measured.
_SUBSPACE_STEPS = {
    "left_from_best": "It has a counterexample: from the best U and a random V, the first step "
    "raises U's error in {} problems.",
    "left_from_random": "From a random U it does so in {}.",
    # The files of earlier versions count both starts together.
    "left_first_step": "The first step raises U's error in {} problems.",
    "subspaces": "Apart from that first step, the error of U or V rises in {} checks.",
}


def topic(results: Results) -> Topic:
    def rows(check: str) -> list[Row]:
        return measurements.stored_rows(results.folder, check)

    rises = {row["quantity"]: row for row in rows("theorems")}
    return Topic(
        title="Theory",
        introduction=[
            "SNI keeps its estimate as a product USVᵀ, where U and V have few columns. The paper "
            "writes gradient descent as a differential equation and splits that into three parts, "
            "so one step of SNI has three *sub-steps*. We check its statements numerically, on "
            "small random matrices. That can refute a theorem, but cannot prove one."
        ],
        claims=[
            _converges_as_printed(rows("signs")),
            _sub_steps_solve_the_flow(rows("flows")),
            _never_rises("Theorem 2: the error on a known matrix falls", rises.get("error")),
            _subspace_errors_fall(rises),
            _never_rises(
                "Theorem 4: the error on the observed entries falls", rises.get("completion")
            ),
            _orders_are_equivalent(rows("orders")),
        ],
    )


def _converges_as_printed(rows: list[Row]) -> Claim:
    text = "Algorithm 1 converges as it is printed"
    rule = (
        f"After {signs.STEPS} steps, its relative error is below 1 in every problem. A matrix of "
        "zeros has an error of 1."
    )
    if not rows:
        return Claim(text=text, rule=rule, headline={})
    printed, corrected = (
        [row["error"] for row in rows if row["sign"] == sign] for sign in ("printed", "corrected")
    )
    return Claim(
        text=text,
        rule=rule,
        headline={"random problems": max(printed) < 1},
        figure=f"Its line 2 has a wrong sign. As printed, the median error after {signs.STEPS} "
        f"steps is {scientific(median(printed))}. With the sign corrected, as in all our other "
        f"runs, it is {scientific(median(corrected))}.",
        evidence=[
            "Line 2 takes the gradient, where the paper's text takes its negative. We follow the "
            "text in every other experiment, and in the checks of the theorems."
        ],
    )


def _sub_steps_solve_the_flow(rows: list[Row]) -> Claim:
    text = "Theorem 1: each sub-step solves its part of the equation"
    rule = f"Each sub-step agrees with a numerical integration of its part to {flows.ACCURACY:g}."
    if not rows:
        return Claim(text=text, rule=rule, headline={})
    largest = max(row["difference"] for row in rows)
    return Claim(
        text=text,
        rule=rule,
        headline={"random problems": largest <= flows.ACCURACY},
        figure=f"In {len(rows)} checks it is within {scientific(largest)} of a numerical solution.",
    )


def _never_rises(text: str, row: Row | None) -> Claim:
    if row is None:
        return Claim(text=text, rule=_NEVER_RISES, headline={})
    return Claim(
        text=text,
        rule=_NEVER_RISES,
        headline={"random problems": row["rises"] == 0},
        figure=f"It rises in {_share_of_steps(row)} steps.",
    )


def _subspace_errors_fall(rises: dict[str, Row]) -> Claim:
    text = "Theorem 3: the errors of the subspaces U and V fall"
    rule = f"A subspace's error is the part of the matrix that lies outside it. {_NEVER_RISES}"
    measured = {words: rises[name] for name, words in _SUBSPACE_STEPS.items() if name in rises}
    if not measured:
        return Claim(text=text, rule=rule, headline={})
    return Claim(
        text=text,
        rule=rule,
        headline={"random problems": all(row["rises"] == 0 for row in measured.values())},
        figure=" ".join(words.format(_share_of_steps(row)) for words, row in measured.items()),
        evidence=[
            "The theorem covers every start, so one counterexample refutes it. The first step "
            "computes U from the starting V alone, and so throws away even a perfect U.",
        ],
    )


def _share_of_steps(row: Row) -> str:
    return f"{row['rises']:,} of {row['steps']:,}"


def _orders_are_equivalent(rows: list[Row]) -> Claim:
    text = "The order of the sub-steps does not matter"
    rule = (
        f"All six orders agree to {_SAME:g}. The paper does not say in what sense they are "
        f"equivalent, so we test two: after one step, and after {orders.STEPS} steps."
    )
    if not rows:
        return Claim(text=text, rule=rule, headline={})
    difference, error = (max(row[key] for row in rows) for key in ("difference", "error"))
    return Claim(
        text=text,
        rule=rule,
        headline={"the first step": difference <= _SAME, "the final answer": error <= _SAME},
        figure=f"After one step the orders differ by up to {difference:.0%}. In the end all are "
        f"within {scientific(error)} of the answer.",
    )
