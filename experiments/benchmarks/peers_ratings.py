"""Test RMSE against time: vbmf, sni and sni_ls beside cmfrec, Surprise and myFM."""

import sys
from pathlib import Path
from statistics import fmean, median
from typing import Any

from sni.experiments.benchmarks import peer_libraries
from sni.experiments.benchmarks.peers_race import NEGLIGIBLE_RMSE, QUICK, Budget, Row, race
from sni.experiments.records import measurements
from sni.experiments.reports import figures, formats, labels
from sni.experiments.reports.entry import Entry

_NAME = "peers_ratings"
_OWN = ("vbmf", "sni", "sni_ls")
_OTHERS = {
    "vbmf_plain": ("vbmf, features=0", "#F4A582", "*"),
    "cmfrec": ("cmfrec", "#0072B2", "s"),
    "cmfrec_implicit": ("cmfrec, implicit features", "#56B4E9", "D"),
    "surprise": ("Surprise SVD", "#009E73", "^"),
    "myfm": ("myFM", "#E69F00", "v"),
}
_LABELS = {name: f"`{name}`" for name in _OWN} | {name: peer[0] for name, peer in _OTHERS.items()}


def run(results: Path, quick: bool) -> None:
    rows = []
    for name in ["demo"] if quick else ["ml100k", "ml1m"]:
        for row in race(name, QUICK if quick else Budget()):
            rows.append({"data": name} | row)
            line = "{data} {method} seed {seed}: {rmse:.4f} in {seconds:.2f} s"
            print(line.format(**rows[-1]), file=sys.stderr, flush=True)
    measurements.save(results, _NAME, rows, peers=peer_libraries.versions())


def section(results: Path) -> str:
    measured = measurements.load(results, _NAME)
    sets: dict[str, dict[str, list[Row]]] = {}
    for row in measured["rows"]:
        sets.setdefault(row["data"], {}).setdefault(row["method"], []).append(row)
    versions = ", ".join(f"{name} {version}" for name, version in measured["peers"].items())
    parts = [
        "### Rating prediction beside other libraries",
        "All use the fair protocol's splits, clipping and cold-start rule. cmfrec (float32, "
        "conjugate gradients) and Surprise are tuned on the first seed's validation entries, and "
        f"stop at the fewest iterations tried that come within {NEGLIGIBLE_RMSE:g} of their best "
        "there. myFM is not tuned and runs a fixed number of sweeps. Surprise and myFM have only "
        "one thread, and being slow, one seed. `vbmf` and cmfrec's implicit features also learn "
        "from which training entries exist; the others use only their values. "
        "Times are of the final fit, without tuning or "
        "building each library's input. The last column compares the time at which `vbmf` first "
        "reaches a row's test RMSE on the same split (the median over seeds). "
        f"{measurements.origin(measured)}; {versions}.",
        _figure(sets, results),
    ]
    for name, methods in sets.items():
        header = ["Method", "Seeds", "Test RMSE", "Seconds", "Iterations", "Settings"]
        body = [_line(method, rows, methods["vbmf"]) for method, rows in methods.items()]
        table = formats.markdown_table([*header, "`vbmf` gets there"], body)
        parts += [f"**{labels.data_set(name)}**", table, _findings(methods)]
    return "\n\n".join(parts)


def speedup(rows: list[Row], vbmf: list[Row]) -> float:
    """The median over seeds of a fit's time over vbmf's to the same RMSE; 0 if it never is."""
    curves = {row["seed"]: row["curve"] for row in vbmf}
    return median(
        next((row["seconds"] / s for _, s, rmse in curves[row["seed"]] if rmse <= row["rmse"]), 0.0)
        for row in rows
    )


def _line(method: str, rows: list[Row], vbmf: list[Row]) -> list[Any]:
    error = Entry(tuple(row["rmse"] for row in rows))
    settings = ", ".join(f"{name}={value}" for name, value in rows[0]["settings"].items())
    trials, ratio = rows[0]["trials"], speedup(rows, vbmf)
    return [
        _LABELS[method],
        len(rows),
        " ± ".join(formats.rmse(x) for x in (error.mean, error.std) if x is not None),
        formats.seconds(median(row["seconds"] for row in rows)),
        f"{median(row['iterations'] for row in rows):g}",
        f"`{settings}`" + (f", best of {trials}" if trials else ""),
        "" if method == "vbmf" else f"{ratio:.1f} times as fast" if ratio else "never",
    ]


def _findings(methods: dict[str, list[Row]]) -> str:
    vbmf = methods["vbmf"]

    def lead(method: str) -> float:
        rows = methods[method]
        return fmean(ours["rmse"] - row["rmse"] for ours, row in zip(vbmf, rows, strict=False))

    ahead = [f"{_LABELS[name]} (by {lead(name):.4f})" for name in methods if lead(name) > 0]
    return (
        f"The 95% intervals of `vbmf` cover {fmean(row['coverage'] for row in vbmf):.1%} of the "
        f"test ratings. More accurate than `vbmf` on the same splits: {', '.join(ahead) or 'none'}."
    )


def _figure(sets: dict[str, dict[str, list[Row]]], results: Path) -> str:
    figure, axes = figures.panels(len(sets), "Test RMSE against time, first seed")
    for panel, (name, methods) in zip(axes, sets.items(), strict=True):
        for method, (row, *_) in methods.items():
            if method in _OTHERS:
                label, colour, marker = _OTHERS[method]
                style = {"label": label, "color": colour, "marker": marker}
            else:
                style = figures.style(method)
            _, seconds, errors = zip(*row["curve"], strict=True)
            panel.semilogx(seconds, errors, markevery=[-1], markersize=8, **style)
        finals = [rows[0]["rmse"] for rows in methods.values()]
        margin = max(finals) - min(finals) + 1e-3  # the first iterates would flatten the rest
        panel.set_ylim(min(finals) - 0.15 * margin, max(finals) + 0.8 * margin)
        panel.set(title=labels.data_set(name), xlabel="seconds", ylabel="test RMSE")
    return figures.save(figure, results, _NAME)
