"""The ledger: each of the paper's claims, a rule that decides it, and what was measured."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

from sni.experiments.records import measurements, paper
from sni.experiments.reports import labels
from sni.experiments.reports.entries import difference, entry, sign_of
from sni.experiments.reports.formats import Entry, markdown_table, scientific, seconds
from sni.experiments.studies.results import Results
from sni.experiments.theory import orders, theorems

BASELINES = tuple(method for method in paper.METHODS if method != "sni")
_VERDICTS = {True: "reproduced", False: "**not reproduced**", None: "not tested"}
_MISSING = "The runs for this are missing."


@dataclass(frozen=True)
class Claim:
    text: str
    rule: str
    holds: bool | None
    figures: str
    command: str


def ledger(results: Results) -> list[Claim]:
    groups = (_approximation, _theorems, _orders, _accuracy, _speed, _scalability)
    return [claim for group in groups for claim in group(results)]


def to_markdown(results: Results) -> str:
    name = results.kind
    suffix = "" if name == "paper" else f" --profile {name}"
    rows = [
        [
            claim.text,
            _VERDICTS[claim.holds],
            claim.rule,
            claim.figures,
            f"`{claim.command}{suffix}`",
        ]
        for claim in ledger(results)
    ]
    return markdown_table(["Claim", "Verdict", "Reproduced if", "Measured", "Command"], rows)


def _errors(results: Results, method: str) -> list[float]:
    """The mean error on each matrix of Table 1; empty unless all are complete."""
    means = [
        entry(results, "approximation", "relative_error", method=method, data=data).whole
        for data in paper.MATRICES
    ]
    return [] if None in means else [mean for mean in means if mean is not None]


def _approximation(results: Results) -> Iterator[Claim]:
    ours, command = _errors(results, "sni"), "sni tables --table 1"

    def compare(text: str, rule: str, other: list[float], name: str, factor: float) -> Claim:
        """Holds if SNI's error is at most `factor` times the other on every matrix."""
        if not (ours and other):
            return Claim(text, rule, None, _MISSING, command)
        holds = all(a <= factor * b for a, b in zip(ours, other, strict=True))
        return Claim(text, rule, holds, f"SNI {_listed(ours)}; {name} {_listed(other)}", command)

    full_size = any(r.data["shape"][0] == paper.FULL_SIZE for r in results.records("approximation"))
    printed = [float(error) for error in paper.ERROR["sni"].values()] if full_size else []
    rule = "at full size, its mean error is at most 10 times the printed one on A, B and C"
    yield compare("SNI reaches Table 1's accuracy", rule, printed, "paper", 10)
    for method in ("power", "power_oversampled", "rsvd", "dlra"):
        name, rule = labels.METHODS[method], "its mean error is at most half theirs on A, B and C"
        yield compare(
            f"SNI is more accurate than {name}", rule, _errors(results, method), name, 0.5
        )

    special = _errors(results, "sni_complement")
    pairs = list(zip(special, ours, strict=False))
    yield Claim(
        "A start in the orthogonal complement gives similar accuracy",
        "on the same budget, its mean error is at most 10 times a random start's on A, B and C",
        all(a <= 10 * b for a, b in pairs) if pairs else None,
        f"complement {_listed(special)}; random {_listed(ours)}" if pairs else _MISSING,
        command,
    )


def _listed(errors: list[float]) -> str:
    return ", ".join(map(scientific, errors))


def _study(results: Results, name: str) -> list[dict[str, Any]]:
    try:
        return measurements.load(results.folder, name)["rows"]
    except FileNotFoundError:
        return []


def _theorems(results: Results) -> Iterator[Claim]:
    measured = {row["quantity"]: row for row in _study(results, "theorems")}
    rule = (
        f"no step raises it by {theorems.ROUNDING:g} of ‖M‖, on random problems of which half "
        "start from the best U"
    )
    for quantity, text in {
        "error": "Theorem 2: ‖Y − M‖ falls",
        "subspaces": "Theorem 3: the subspace errors fall (for U, from U₁ on)",
        "left_first_step": "Theorem 3 as printed: U's subspace error falls from U₀ to U₁ too",
        "completion": "Theorem 4: the completion objective falls",
    }.items():
        row = measured.get(quantity)
        figures = f"{row['rises']:,} rises in {row['steps']:,} steps" if row else _MISSING
        yield Claim(text, rule, row["rises"] == 0 if row else None, figures, "sni tables")


def _orders(results: Results) -> Iterator[Claim]:
    rows, holds, figures = _study(results, "orders"), None, _MISSING
    if rows:
        difference = max(row["difference"] for row in rows)
        errors: dict[str, float] = {}
        for row in rows:
            errors[row["order"]] = max(row["error"], errors.get(row["order"], 0.0))
        holds = difference <= 1e-8
        figures = (
            f"first iterates differ by up to {difference:.2g} of their norm; worst error after "
            f"{orders.STEPS} steps: " + ", ".join(f"{k} {scientific(v)}" for k, v in errors.items())
        )
    rule = "all six give the same first iterate to 1e-8"
    yield Claim("The orders of the sub-steps are equivalent", rule, holds, figures, "sni tables")


def _cell(results: Results, metric: str, data: str, protocol: str, method: str) -> Entry:
    return entry(results, "completion", metric, data=data, method=method, protocol=protocol)


def _gaps(results: Results, metric: str, data: str, protocol: str) -> dict[str, Entry]:
    ours = _cell(results, metric, data, protocol, "sni")
    return {m: difference(_cell(results, metric, data, protocol, m), ours) for m in BASELINES}


def _outcomes(gaps: dict[str, Entry], sign: int) -> dict[str, bool | None]:
    return {m: None if sign_of(gap) is None else sign_of(gap) == sign for m, gap in gaps.items()}


def paired_table(results: Results) -> str:
    rows = [
        [_setting(data, protocol)]
        + [
            "no interval" if gap.interval is None else f"{gap.mean:+.4f} ± {gap.interval:.4f}"
            for gap in _gaps(results, "test_rmse", data, protocol).values()
        ]
        for data, protocol in _settings(results)
    ]
    return markdown_table(["Data set", *(labels.METHODS[method] for method in BASELINES)], rows)


def _settings(results: Results) -> list[tuple[str, str]]:
    present = [d for d in results.data("completion") if results.records("completion", data=d)]
    return list(product(present, ("fair", "as_released")))


def _setting(data: str, protocol: str) -> str:
    return f"{labels.data_set(data)}, {labels.protocol(protocol)}"


def _at_least(needed: int, wins: dict[str, bool | None]) -> bool | None:
    """None if the baselines without figures could decide it."""
    won, unknown = (sum(win is outcome for win in wins.values()) for outcome in (True, None))
    return True if won >= needed else False if won + unknown < needed else None


def _names(wins: dict[str, bool | None], outcome: bool | None) -> str:
    return ", ".join(labels.METHODS[m] for m, win in wins.items() if win is outcome) or "none"


def _accuracy(results: Results) -> Iterator[Claim]:
    command = "sni tables --table 2"
    for data, protocol in _settings(results):
        if data in paper.RMSE:
            ours, printed = (
                _cell(results, "test_rmse", data, protocol, "sni").whole,
                paper.RMSE[data]["sni"],
            )
            yield Claim(
                f"SNI reaches Table 2's RMSE: {_setting(data, protocol)}",
                "its mean is at most 0.5% above the printed one",
                None if ours is None else ours <= 1.005 * float(printed),
                _MISSING if ours is None else f"{ours:.4f}; paper {printed}",
                command,
            )
    for data, protocol in _settings(results):
        gaps = _gaps(results, "test_rmse", data, protocol)
        wins, losses = _outcomes(gaps, 1), _outcomes(gaps, -1)
        yield Claim(
            f"SNI has a lower RMSE than most baselines: {_setting(data, protocol)}",
            "the paired 95% interval favours SNI against at least 4 of 7",
            _at_least(4, wins),
            f"lower than: {_names(wins, True)}; higher than: {_names(losses, True)}",
            command,
        )


def _speed(results: Results) -> Iterator[Claim]:
    for data, protocol in _settings(results):
        ours = _cell(results, "fit_seconds", data, protocol, "sni").whole
        gaps = _gaps(results, "fit_seconds", data, protocol)
        wins, losses = _outcomes(gaps, 1), _outcomes(gaps, -1)
        figures = f"faster than: {_names(wins, True)}; slower than: {_names(losses, True)}"
        yield Claim(
            f"SNI is faster than almost all baselines: {_setting(data, protocol)}",
            "the paired 95% interval of fit times favours SNI against at least 6 of 7",
            _at_least(6, wins),
            _MISSING if ours is None else f"{seconds(ours)} s; {figures}",
            "sni tables --table 3",
        )


def _scalability(results: Results) -> Iterator[Claim]:
    holds, figures = (
        None,
        "These data sets have no runs. `sni bench scaling` times synthetic twins.",
    )
    large = [data for data in ("netflix", "yahoo") if data in results.data("completion")]
    entries = {data: _cell(results, "fit_seconds", data, "fair", "sni") for data in large}
    times = {data: math.inf if e.note.startswith(">") else e.whole for data, e in entries.items()}
    known = {data: time for data, time in times.items() if time is not None}
    if len(known) == 2:
        holds = all(time <= float(paper.SECONDS[data]["sni"]) for data, time in known.items())
        figures = "; ".join(f"{labels.data_set(d)} {seconds(t)} s" for d, t in known.items())
    rule = "its fair fit on both real sets takes no longer than printed"
    yield Claim(
        "SNI scales to Netflix and Yahoo! Music", rule, holds, figures, "sni tables --table 3"
    )
