"""The section on RMSE and time: vbmf, sni and sni_ls beside cmfrec, Surprise and myFM."""

from pathlib import Path
from statistics import fmean, median
from typing import Any

from sni.experiments.benchmarks import peers_runs
from sni.experiments.benchmarks.peers_runs import PartRuns, Run
from sni.experiments.reports import figures, formats, labels
from sni.experiments.reports.paper.drawing import add_legend, page_figure, publish
from sni.experiments.reports.paper.wording import listed

_OWN = ("vbmf", "sni", "sni_ls")
_OTHERS = {
    "vbmf_plain": {"label": "variational Bayes, features=0", "color": "#F4A582", "marker": "*"},
    "cmfrec": {"label": "cmfrec", "color": "#0072B2", "marker": "s"},
    "cmfrec_implicit": {"label": "cmfrec, implicit features", "color": "#56B4E9", "marker": "D"},
    "surprise": {"label": "Surprise SVD", "color": "#009E73", "marker": "^"},
    "myfm": {"label": "myFM", "color": "#E69F00", "marker": "v"},
}
_HEADER = ("Method", "Seeds", "Test RMSE", "Seconds", "Iterations", "Settings", "`vbmf` gets there")

_WHO_TAKES_PART = (
    "Three of our methods meet three libraries that predict ratings: cmfrec, Surprise and myFM. "
    "Ours are variational Bayes (`vbmf`), SNI (`sni`) and SNI with line search (`sni_ls`). All "
    "follow the fair protocol, so they share its splits, its clipping of predictions to the scale, "
    "and its rule for users and items without training ratings. `vbmf` and cmfrec with implicit "
    "features also learn from which ratings exist. The others, and `vbmf` with `features=0`, use "
    "only the ratings' values."
)
_TIMES = (
    "The seconds are those of the final fit, without tuning or converting the data for a library. "
    "cmfrec computes in float32, by conjugate gradients. Surprise and myFM have only one thread, "
    "and are run for one seed because they are slow."
)
_TUNING = (
    "A tuned method takes the best of its trials on the first seed's validation ratings. The "
    "trials of cmfrec and Surprise also vary the number of iterations, and include the settings "
    "that wider searches found on those ratings. myFM is not tuned."
)
_LAST_COLUMN = (
    "The tables' last column asks how soon `vbmf` is as accurate as the row's method ends up. "
    "It divides that method's time by the time that `vbmf` needs, and takes the median over the "
    "seeds. The test ratings are scored only once, so this column and the figure come from the "
    "earlier fit that is scored on validation ratings. Another library is scored only when it "
    "ends, so the figure shows it as a single point."
)
_TUNING_IN_OLD_FILES = (
    "cmfrec and Surprise are tuned on the first seed's validation ratings. They stop at the fewest "
    "iterations tried that come within 0.0003 of their best there. myFM is not tuned."
)
_LAST_COLUMN_IN_OLD_FILES = (
    "The last column divides a row's time by the time at which `vbmf` first reaches that row's "
    "test RMSE on the same split, and takes the median over the seeds."
)


def section(results: Path) -> str:
    part = peers_runs.load(results, "ratings")
    blocks = [
        "## Rating prediction beside other libraries",
        _WHO_TAKES_PART,
        *part.what_is_lacking(),
        _figure(part, results),
        _LAST_COLUMN_IN_OLD_FILES if part.is_from_old_file else _LAST_COLUMN,
    ]
    for data, methods in part.by_data_and_method().items():
        vbmf = methods.get("vbmf", [])
        lines = [_line(method, runs, vbmf) for method, runs in methods.items()]
        blocks += [f"**{labels.data_set(data)}**", formats.markdown_table(_HEADER, lines)]
        if vbmf:
            blocks.append(_findings(methods, vbmf))
    libraries = listed(dict.fromkeys(run.library for run in part.runs if run.library))
    blocks += [
        _TUNING_IN_OLD_FILES if part.is_from_old_file else _TUNING,
        _TIMES + (f" The versions were {libraries}." if libraries else ""),
        part.origin,
    ]
    return "\n\n".join(blocks)


def speedup(runs: list[Run], vbmf: list[Run]) -> float | None:
    """Return how many times as fast `vbmf` reaches the score at which these runs' curves end.

    It is the median over the seeds that both have, and None if there are none. A seed in which
    `vbmf` never reaches the score counts as 0.
    """
    ratios = []
    for run, ours in _paired_by_seed(runs, vbmf):
        end = run.curve[-1]
        reached = next((point for point in ours.curve if point.rmse <= end.rmse), None)
        ratios.append(end.seconds / reached.seconds if reached else 0.0)
    return median(ratios) if ratios else None


def _paired_by_seed(runs: list[Run], vbmf: list[Run]) -> list[tuple[Run, Run]]:
    return [(run, ours) for run in runs for ours in vbmf if run.seed == ours.seed]


def _label(method: str) -> str:
    return f"`{method}`" if method in _OWN else _OTHERS[method]["label"]


def _style(method: str) -> dict[str, Any]:
    return _OTHERS.get(method) or figures.style(method)


def _line(method: str, runs: list[Run], vbmf: list[Run]) -> list[object]:
    first = runs[0]
    settings = ", ".join(f"{name}={value}" for name, value in first.settings.items())
    ratio = speedup(runs, vbmf)
    if method == "vbmf" or ratio is None:
        comparison = ""
    else:
        comparison = f"{ratio:.1f} times as fast" if ratio > 0 else "never"
    return [
        _label(method),
        len(runs),
        peers_runs.mean_rmse(runs),
        peers_runs.seconds(median(run.fit_seconds for run in runs), runs),
        f"{median(run.iterations for run in runs):g}",
        f"`{settings}`" + (f", best of {first.trials}" if first.trials else ""),
        comparison,
    ]


def _findings(methods: dict[str, list[Run]], vbmf: list[Run]) -> str:
    ahead = []
    for method, runs in methods.items():
        leads = [ours.test_rmse - run.test_rmse for run, ours in _paired_by_seed(runs, vbmf)]
        if leads and fmean(leads) > 0:
            ahead.append(f"{_label(method)} (by {fmean(leads):.4f})")
    sentence = "No other method is more accurate than `vbmf` on the same splits."
    if ahead:
        sentence = f"On the same splits, `vbmf` is less accurate than {listed(ahead)}."
    if shares := [run.coverage for run in vbmf if run.coverage is not None]:
        coverage = f"The 95% intervals of `vbmf` cover {fmean(shares):.1%} of the test ratings."
        return f"{coverage} {sentence}"
    return sentence


def _figure(part: PartRuns, results: Path) -> str:
    entries = "test" if part.is_from_old_file else "validation"
    sets = part.by_data_and_method()
    title = f"{entries.capitalize()} RMSE against time, first seed"
    figure, findings = page_figure(title, len(sets), 4.4), []
    for panel, (data, methods) in zip(figure.axes, sets.items(), strict=True):
        curves = {method: runs[0].curve for method, runs in methods.items()}
        for method, curve in curves.items():
            _, seconds, errors = zip(*curve, strict=True)
            panel.semilogx(seconds, errors, markevery=[-1], markersize=8, **_style(method))
        finals = [curve[-1].rmse for curve in curves.values()]
        margin = max(finals) - min(finals) + 1e-3  # The first iterates would flatten the rest.
        panel.set_ylim(min(finals) - 0.15 * margin, max(finals) + 0.8 * margin)
        panel.set(title=labels.data_set(data), xlabel="seconds", ylabel=f"{entries} RMSE")
        best = min(curves, key=lambda method: curves[method][-1].rmse)
        quickest = min(curves, key=lambda method: curves[method][-1].seconds)
        findings.append(
            f"On {labels.data_set(data)}, {_style(quickest)['label']} finishes first, and "
            f"{_style(best)['label']} is the most accurate."
        )
    add_legend(figure, [line for panel in figure.axes for line in panel.lines])
    caption = " ".join(["Lower and further left is better.", *findings])
    return publish(figure, results, "peers_ratings", caption)
