"""The section on RMSE and time: vbmf, sni and sni_ls beside cmfrec, Surprise and myFM."""

from pathlib import Path
from statistics import fmean, median

from sni.experiments.benchmarks import peers_runs
from sni.experiments.benchmarks.peers_runs import PartRuns, Run
from sni.experiments.reports import figures, formats, labels

_OWN = ("vbmf", "sni", "sni_ls")
_OTHERS = {
    "vbmf_plain": {"label": "vbmf, features=0", "color": "#F4A582", "marker": "*"},
    "cmfrec": {"label": "cmfrec", "color": "#0072B2", "marker": "s"},
    "cmfrec_implicit": {"label": "cmfrec, implicit features", "color": "#56B4E9", "marker": "D"},
    "surprise": {"label": "Surprise SVD", "color": "#009E73", "marker": "^"},
    "myfm": {"label": "myFM", "color": "#E69F00", "marker": "v"},
}
_HEADER = ("Method", "Seeds", "Test RMSE", "Seconds", "Iterations", "Settings", "`vbmf` gets there")

_METHOD = (
    "All run in studies under the fair protocol, so they share its splits, clipping and rule for "
    "unseen ids. A tuned method takes the best of its trials on the first seed's validation "
    "entries. The grids of cmfrec (float32, conjugate gradients) and Surprise include the number "
    "of iterations, and hold the settings that wider searches found on those entries. myFM is not "
    "tuned. Surprise and myFM have only one thread, and being slow, one seed. `vbmf` and cmfrec's "
    "implicit features also learn from which training entries exist; the others use only their "
    "values. Times are of the final fit, without tuning or building each library's input. "
    "A study scores the test entries only once, so the last column and the figure come from the "
    "earlier fit that is scored on validation entries. That column divides a row's time by the "
    "time at which `vbmf` first reaches the row's validation RMSE on the same split (the median "
    "over seeds). Another library is scored only when it ends, so it is a single point."
)
_METHOD_OF_OLD_FILES = (
    "All use the fair protocol's splits, clipping and cold-start rule. cmfrec (float32, "
    "conjugate gradients) and Surprise are tuned on the first seed's validation entries, and "
    "stop at the fewest iterations tried that come within 0.0003 of their best "
    "there. myFM is not tuned and runs a fixed number of sweeps. Surprise and myFM have only "
    "one thread, and being slow, one seed. `vbmf` and cmfrec's implicit features also learn "
    "from which training entries exist; the others use only their values. "
    "Times are of the final fit, without tuning or "
    "building each library's input. The last column compares the time at which `vbmf` first "
    "reaches a row's test RMSE on the same split (the median over seeds)."
)


def section(results: Path) -> str:
    part = peers_runs.load(results, "ratings")
    libraries = ", ".join(dict.fromkeys(run.library for run in part.runs if run.library))
    origin = f"{part.origin}; {libraries}" if libraries else part.origin
    blocks = [
        "### Rating prediction beside other libraries",
        f"{_METHOD_OF_OLD_FILES if part.is_from_old_file else _METHOD} {origin}.",
        *part.what_is_lacking(),
        _figure(part, results),
    ]
    for data, methods in part.by_data_and_method().items():
        vbmf = methods.get("vbmf", [])
        lines = [_line(method, runs, vbmf) for method, runs in methods.items()]
        blocks += [f"**{labels.data_set(data)}**", formats.markdown_table(_HEADER, lines)]
        if vbmf:
            blocks.append(_findings(methods, vbmf))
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
    sentence = f"More accurate than `vbmf` on the same splits: {', '.join(ahead) or 'none'}."
    if shares := [run.coverage for run in vbmf if run.coverage is not None]:
        coverage = f"The 95% intervals of `vbmf` cover {fmean(shares):.1%} of the test ratings."
        return f"{coverage} {sentence}"
    return sentence


def _figure(part: PartRuns, results: Path) -> str:
    entries = "test" if part.is_from_old_file else "validation"
    sets = part.by_data_and_method()
    title = f"{entries.capitalize()} RMSE against time, first seed"
    figure, axes = figures.panels(len(sets), title)
    for panel, (data, methods) in zip(axes, sets.items(), strict=True):
        curves = {method: runs[0].curve for method, runs in methods.items()}
        for method, curve in curves.items():
            style = _OTHERS.get(method) or figures.style(method)
            _, seconds, errors = zip(*curve, strict=True)
            panel.semilogx(seconds, errors, markevery=[-1], markersize=8, **style)
        finals = [curve[-1].rmse for curve in curves.values()]
        margin = max(finals) - min(finals) + 1e-3  # The first iterates would flatten the rest.
        panel.set_ylim(min(finals) - 0.15 * margin, max(finals) + 0.8 * margin)
        panel.set(title=labels.data_set(data), xlabel="seconds", ylabel=f"{entries} RMSE")
    return figures.save(figure, results, "peers_ratings")
