"""Sum up the seeds of each method as one entry of a table, which counts every run that failed."""

import operator
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit  # Student's quantile; scipy.stats is slow to import.

FIGURES = ["mean", "std", "median", "min", "max"]
# A run that failed has not recovered, so these can be summed up in spite of it.
_OF_RECOVERY = ("recovered", "iterations_to_recover", "seconds_to_recover")
_NAMES = ["study", "data", "protocol", "method", "case", "point", "data_label", "method_label"]
_FACTS = ["approximation", "planted", "rounding"]


def varied(runs: pd.DataFrame) -> list[str]:
    """List the settings that take more than one value in these runs or entries."""
    keys = dict.fromkeys(key for point in runs["point"] for key in point)
    return [key for key in keys if runs[key].nunique() > 1]


def shared_settings(runs: pd.DataFrame) -> dict[str, Any]:
    """Return the settings that describe these runs, and are the same in all of them."""
    first = runs.loc[runs["made"].idxmax()]
    settings = first["planted_settings"] | first["overrides"] | first["point"]
    differing = varied(runs)
    return {key: value for key, value in settings.items() if key not in differing}


def is_time(metric: str) -> bool:
    return "seconds" in metric


def counted(runs: pd.DataFrame, metric: str) -> pd.Series:
    """Return each run's figure, or NaN if it has none that counts."""
    if metric == "recovered":
        return runs[metric].astype(float).where(runs["status"] != "not run")
    counts = runs["failure"].eq("") & ~runs["mixed_settings"]
    if metric in _OF_RECOVERY:
        counts &= runs["recovered"]
    return runs[metric].where(counts & runs["timed"] if is_time(metric) else counts)


def summarise(
    runs: pd.DataFrame, metric: str, *, geometric: bool = False, if_none: str = "not measured"
) -> pd.DataFrame:
    """Return an entry for each family of seeds, indexed by the family.

    An entry has the `FIGURES` over its `runs`, and is `complete` if those are all its `seeds`. If
    a run ended without a result, the entry has no figures. Its `note` says what is missing, and
    its `short_note` does so without counting the matrices that were recovered.

    Args:
        geometric: Take the geometric mean, for errors that span orders of magnitude.
        if_none: The note of an entry whose runs ended well, but lack this metric.
    """
    values = counted(runs, metric)
    if metric not in _OF_RECOVERY:
        values = values.mask(runs["failure"].ne("").groupby(runs["family"]).transform("any"))
    settings = dict.fromkeys(key for point in runs["point"] for key in point)
    families = runs.groupby("family", sort=False)
    entries = pd.concat(
        [
            runs.drop_duplicates("family").set_index("family")[[*_NAMES, *_FACTS, *settings]],
            values.groupby(runs["family"]).agg([*FIGURES, "count", "size"]),
            families[["made", "timed", "capped", "cut_short", "no_data", "mixed_settings"]].any(),
            families[["failure", "untimed"]].agg(list),
            families["recovered"].sum(),
        ],
        axis=1,
    ).rename(columns={"count": "runs", "size": "seeds"})
    if geometric:
        logarithms = np.log(values.clip(lower=1e-17))  # An error may be exactly 0.
        entries = entries.assign(mean=np.exp(logarithms.groupby(runs["family"]).mean()), std=np.nan)
    # A limit that ends a run changes neither that it recovered, nor when.
    is_limited = (entries["runs"] > 0) & (metric not in _OF_RECOVERY)
    entries[["capped", "cut_short"]] = entries[["capped", "cut_short"]].where(is_limited, False)
    return entries.assign(
        metric=metric,
        geometric=geometric,
        complete=entries["runs"] == entries["seeds"],
        note=[
            _note(entry, metric, if_none, metric != "recovered") for entry in entries.itertuples()
        ],
        short_note=[_note(entry, metric, if_none, False) for entry in entries.itertuples()],
    )


def paired(
    runs: pd.DataFrame,
    metric: str,
    reference: str,
    operation: Callable[[pd.Series, pd.Series], pd.Series] = operator.sub,
) -> pd.DataFrame:
    """Subtract a reference method's figure seed by seed, or divide by it, and sum that up.

    An entry has figures only if both methods have one in every seed. It bears the marks of both.
    """
    runs = runs.assign(figure=counted(runs, metric))
    own = runs.loc[runs["method"] == reference, ["case", "seed", "figure", "capped", "cut_short"]]
    theirs = runs[["case", "seed"]].merge(own, how="left").set_axis(runs.index)
    pairs = operation(runs["figure"], theirs["figure"])
    runs = runs.assign(
        paired=pairs.mask(pairs.isna().groupby(runs["family"]).transform("any")),
        capped=runs["capped"] | theirs["capped"],
        cut_short=runs["cut_short"] | theirs["cut_short"],
    )
    entries = summarise(runs[runs["method"] != reference], "paired")
    entries["note"] = entries["note"].where(entries["complete"], "not paired")
    if operation is not operator.sub:
        return entries.assign(metric=f"{metric}_over_{reference}", reference=reference)
    interval = half_interval(entries["std"], entries["runs"])
    return entries.assign(
        metric=f"{metric}_minus_{reference}", reference=reference, interval=interval
    )


def half_interval(deviation: pd.Series, count: pd.Series | int) -> pd.Series:
    """Return half the width of the 95% t interval of a mean. It is NaN for one seed."""
    return stdtrit(count - 1, 0.975) * deviation / np.sqrt(count)


def with_race(runs: pd.DataFrame, curves: pd.DataFrame, slack: Any = 0.0) -> pd.DataFrame:
    """Add to the runs a `target` that all methods reach in that seed, and the `seconds_to_target`.

    The target is the worst of their best scores, plus `slack`. A method of one step, and a run that
    time cut short, had no chance of a better score: they set it only if there is no other run.
    """
    curves = curves[curves["run"].isin(runs.index[runs["failure"] == ""])]
    by_run, seeds = curves.groupby("run"), [runs["case"], runs["seed"]]
    best = by_run["score"].min().reindex(runs.index)
    may_iterate = runs["settings"].map(lambda given: (given or {}).get("max_iter", 1) != 1)
    has_searched = (may_iterate | (by_run.size().reindex(runs.index) > 1)) & ~runs["cut_short"]
    worst = best.where(has_searched).groupby(seeds).transform("max")
    targets = worst.fillna(best.groupby(seeds).transform("max")) + slack
    return runs.assign(target=targets, seconds_to_target=seconds_to(targets, curves))


def seconds_to(targets: pd.Series, curves: pd.DataFrame) -> pd.Series:
    """Return when each run first had its target score, leaving out those that never had.

    A stored curve skips iterations, so the first to reach the target may lie between two rows.
    """
    target = curves["run"].map(targets)
    before = curves.groupby("run")[["iteration", "seconds", "score"]].shift()
    steps = curves["iteration"] - before["iteration"]
    share_of_gain = (before["score"] - target) / (before["score"] - curves["score"])
    share_of_time = np.ceil(share_of_gain * steps) / steps
    seconds = before["seconds"] + share_of_time * (curves["seconds"] - before["seconds"])
    reached = seconds.fillna(curves["seconds"])[curves["score"] <= target]
    return reached.groupby(curves["run"]).first()


def _note(entry: Any, metric: str, if_none: str, counts_recovered: bool) -> str:
    """Say which of an entry's seeds have no figure, or did not recover."""
    failures = Counter(filter(None, entry.failure))
    if not (entry.made or failures):
        return "no data" if entry.no_data else "not run"
    if entry.mixed_settings and not failures:
        return "being run again"
    notes = [
        failure if count == entry.seeds else f"{failure} in {count} of {entry.seeds}"
        for failure, count in failures.items()
    ]
    is_cost = metric in _OF_RECOVERY and metric != "recovered"
    is_mixed = entry.recovered < entry.seeds and (entry.recovered > 0 or is_cost)
    if is_mixed and counts_recovered:
        notes.append(f"{entry.recovered} of {entry.seeds} recovered")
    is_explained = failures and metric not in _OF_RECOVERY
    if entry.runs < (entry.recovered if is_cost else entry.seeds) and not is_explained:
        if entry.runs:
            notes.append(f"{entry.runs} of {entry.seeds} seeds")
        elif is_time(metric) and any(entry.untimed) and (is_cost or not entry.timed):
            notes.append(max(entry.untimed))
        else:
            notes.append(if_none)
    return ", ".join(notes)
