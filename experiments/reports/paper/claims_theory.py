"""The theorems, and the order of the sub-steps."""

from collections.abc import Iterator
from typing import Any

from sni.experiments.records import measurements
from sni.experiments.reports.formats import scientific
from sni.experiments.reports.paper.ledger import Claim
from sni.experiments.studies.results import Results
from sni.experiments.theory import flows, orders, theorems

_SAME = 1e-8


def claims(results: Results) -> Iterator[Claim]:
    gaps = [row["difference"] for row in _rows(results, "flows")]
    yield Claim(
        text="Theorem 1: the sub-steps solve the three parts of the flow",
        rule=f"each equals a numerical integration of its part to {flows.ACCURACY:g}",
        outcomes={"random problems": max(gaps) <= flows.ACCURACY if gaps else None},
        evidence=f"At most {scientific(max(gaps))} apart in {len(gaps)} flows." if gaps else "",
    )
    measured = {row["quantity"]: row for row in _rows(results, "theorems")}
    for text, parts in {
        "Theorem 2: the error falls": {"every step": "error"},
        "Theorem 3: the subspace errors fall": {
            "every step but U's first": "subspaces",
            "U's first step from a random U": "left_from_random",
            "U's first step from the best U": "left_from_best",
            "U's first step": "left_first_step",  # both, in the files of earlier versions
        },
        "Theorem 4: the completion objective falls": {"every step": "completion"},
    }.items():
        rows = {name: measured[key] for name, key in parts.items() if key in measured}
        yield Claim(
            text=text,
            rule=f"no step raises it by {theorems.ROUNDING:g} of ‖M‖, on random problems of "
            "which half start from the best U",
            outcomes={name: row["rises"] == 0 for name, row in rows.items()},
            evidence=" ".join(
                f"Over {name}: {row['rises']:,} rises in {row['steps']:,}."
                for name, row in rows.items()
            ),
        )
    yield _orders(_rows(results, "orders"))


def _orders(rows: list[dict[str, Any]]) -> Claim:
    errors: dict[str, float] = {}
    for row in rows:
        errors[row["order"]] = max(row["error"], errors.get(row["order"], 0.0))
    difference = max((row["difference"] for row in rows), default=0.0)
    readings = {"the same iterates": difference, "the same limit": max(errors.values(), default=0)}
    return Claim(
        text="The orders of the sub-steps are equivalent",
        rule=f"all six give the same first iterate, or reach the answer, to {_SAME:g}",
        outcomes={name: gap <= _SAME for name, gap in readings.items() if rows},
        evidence=(
            f"First iterates differ by up to {difference:.2g} of their norm. Worst error after "
            f"{orders.STEPS} unit steps: "
            + ", ".join(f"{order} {scientific(error)}" for order, error in errors.items())
            + "."
        )
        * bool(rows),
    )


def _rows(results: Results, name: str) -> list[dict[str, Any]]:
    try:
        return list(measurements.load(results.folder, name)["rows"])
    except FileNotFoundError:
        return []
