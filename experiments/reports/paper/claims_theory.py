"""The paper's theorems, and its claim that the order of the sub-steps does not matter."""

from sni.experiments.records import measurements
from sni.experiments.records.measurements import Row
from sni.experiments.reports.formats import scientific
from sni.experiments.reports.paper.verdicts import Claim
from sni.experiments.studies.results import Results
from sni.experiments.theory import flows, orders, theorems

_SAME = 1e-8  # a relative distance up to which two matrices count as equal
# For each theorem, the steps that it speaks of, and the quantity under which they are measured.
_CONVERGENCE_THEOREMS = {
    "Theorem 2: the error falls": {"every step": "error"},
    "Theorem 3: the subspace errors fall": {
        "every step but U's first": "subspaces",
        "U's first step from a random U": "left_from_random",
        "U's first step from the best U": "left_from_best",
        "U's first step": "left_first_step",  # both starts, in the files of earlier versions
    },
    "Theorem 4: the completion objective falls": {"every step": "completion"},
}


def claims(results: Results) -> list[Claim]:
    rises = measurements.stored_rows(results.folder, "theorems")
    return [
        _sub_steps_solve_the_flow(measurements.stored_rows(results.folder, "flows")),
        *(_never_rises(text, steps, rises) for text, steps in _CONVERGENCE_THEOREMS.items()),
        _orders_are_equivalent(measurements.stored_rows(results.folder, "orders")),
    ]


def _sub_steps_solve_the_flow(rows: list[Row]) -> Claim:
    text = "Theorem 1: the sub-steps solve the three parts of the flow"
    rule = f"each equals a numerical integration of its part to {flows.ACCURACY:g}"
    if not rows:
        return Claim(text=text, rule=rule, outcomes={})
    largest = max(row["difference"] for row in rows)
    return Claim(
        text=text,
        rule=rule,
        outcomes={"random problems": largest <= flows.ACCURACY},
        evidence=f"At most {scientific(largest)} apart in {len(rows)} flows.",
    )


def _never_rises(text: str, quantity_of_steps: dict[str, str], rows: list[Row]) -> Claim:
    measured = {
        steps: row
        for steps, quantity in quantity_of_steps.items()
        for row in rows
        if row["quantity"] == quantity
    }
    return Claim(
        text=text,
        rule=f"no step raises it by {theorems.ROUNDING:g} of ‖M‖, on random problems of "
        "which half start from the best U",
        outcomes={steps: row["rises"] == 0 for steps, row in measured.items()},
        evidence=" ".join(
            f"Over {steps}: {row['rises']:,} rises in {row['steps']:,}."
            for steps, row in measured.items()
        ),
    )


def _orders_are_equivalent(rows: list[Row]) -> Claim:
    text = "The orders of the sub-steps are equivalent"
    rule = f"all six give the same first iterate, or reach the answer, to {_SAME:g}"
    if not rows:
        return Claim(text=text, rule=rule, outcomes={})
    difference = max(row["difference"] for row in rows)
    worst_errors = {
        order: max(row["error"] for row in rows if row["order"] == order)
        for order in dict.fromkeys(row["order"] for row in rows)
    }
    listed = ", ".join(f"{order} {scientific(error)}" for order, error in worst_errors.items())
    return Claim(
        text=text,
        rule=rule,
        outcomes={
            "the same iterates": difference <= _SAME,
            "the same limit": max(worst_errors.values()) <= _SAME,
        },
        evidence=f"First iterates differ by up to {difference:.2g} of their norm. Worst error "
        f"after {orders.STEPS} unit steps: {listed}.",
    )
