"""The section that sets vbmf_large beside published figures and cmfrec, and vbmf on Flixster."""

from pathlib import Path
from statistics import median

from sni.data_scripts.published_splits import U1_TEST_LINES
from sni.experiments.benchmarks import peers_runs
from sni.experiments.benchmarks.peers_runs import PartRuns, Run
from sni.experiments.reports import formats, labels

_OWN = ("vbmf_large", "vbmf")
_HEADER = ("Data", "Method", "Seeds", "Test RMSE", "Rank", "Fit, s", "Validation, s")

# Test RMSE from the ratings alone, and with dates or side data.
_PUBLISHED = {
    "ml100k_u1": ("GLocal-K 0.8889; GC-MC and IGMC 0.905", "myFM 0.8808"),
    "ml1m": ("GLocal-K 0.8227; SparseFC 0.824; CF-NADE 0.829", "myFM 0.8140"),
    "ml10m": (
        "Bayesian SVD++ 0.7563; Bayesian MF 0.7633; SGD MF 0.7720",
        "Bayesian timeSVD++ flipped 0.7485",
    ),
}


def section(results: Path) -> str:
    part = peers_runs.load(results, "record")
    sets = part.by_data_and_method()
    flixster = sets.pop("flixster", None)
    own_lines = [
        _line(data, method, runs)
        for data, methods in sets.items()
        for method, runs in methods.items()
        if method in _OWN
    ]
    blocks = [
        "## Variational Bayes beside the best published figures",
        "Most published figures test on a tenth of the ratings, so here we do too, with a random "
        "split for each seed. On MovieLens 100K they use the fixed split `u1`, whose test set is "
        f"the first {U1_TEST_LINES:,} lines of `u.data`. The rest is the fair protocol. "
        "`vbmf_large` is variational Bayes with a larger model.",
        "The rank includes two columns of offsets. The times are medians. The last column is that "
        "of the earlier fit that chooses the number of iterations, with its scoring.",
        *part.what_is_lacking(),
        formats.markdown_table(_HEADER, own_lines),
    ]
    if published := [[_title(data), *_PUBLISHED[data]] for data in sets if data in _PUBLISHED]:
        blocks += [
            "The next table has the test RMSEs that others have published. We copied them from "
            "secondary sources (leaderboards and READMEs), and did not rerun them. Those on 10M "
            "are credited to Rendle, Zhang and Koren (2019). The figures on 1M and 10M come from "
            "other random splits than ours, so a difference as small as the spread between our "
            "seeds says nothing.",
            formats.markdown_table(["Data", "Ratings only", "With dates or side data"], published),
        ]
    for methods in sets.values():
        if cmfrec := methods.get("cmfrec_implicit") or methods.get("cmfrec"):
            own = [methods[method][0] for method in _OWN if method in methods]
            blocks += _beside_cmfrec(part, cmfrec[0], own)
    if flixster:
        blocks.append(_flixster(part, flixster["vbmf"]))
    return "\n\n".join([*blocks, part.origin])


def _title(data: str) -> str:
    return f"{labels.data_set('ml100k')}, `u1`" if data == "ml100k_u1" else labels.data_set(data)


def _line(data: str, method: str, runs: list[Run]) -> list[object]:
    return [
        _title(data),
        f"`{method}`",
        len(runs),
        peers_runs.mean_rmse(runs),
        max(run.fitted_rank for run in runs),
        peers_runs.seconds(median(run.fit_seconds for run in runs), runs),
        peers_runs.seconds(median(run.select_seconds for run in runs), runs),
    ]


def _beside_cmfrec(part: PartRuns, cmfrec: Run, own: list[Run]) -> list[str]:
    """Describe cmfrec's run, and set it in a table beside ours on the same split."""
    settings = ", ".join(f"{name}={value}" for name, value in cmfrec.settings.items())
    sentences = [
        f"We also ran {cmfrec.library} on the first seed's split of "
        f"{labels.data_set(cmfrec.data)}.",
        "It computed in float32, by conjugate gradients and on all threads, with these BLAS "
        f"kernels: {cmfrec.blas}.",
        f"The best of {cmfrec.trials} trials on validation ratings had `{settings}` and "
        f"{cmfrec.iterations} iterations.",
    ]
    if not part.is_from_old_file:
        sentences.append(
            "It has implicit features, and the trials include the settings that a wider search "
            "found on validation ratings."
        )
        sentences += [
            f"That `{name}` is the most extreme that was tried, so a value beyond it may do better."
            for name in cmfrec.edges
        ]
    elif cmfrec.edges:
        sentences.append("That k is the largest tried, so a larger one may do better.")
    run_of_label = {f"`{run.method}`": run for run in own} | {"cmfrec": cmfrec}
    lines = [
        [label, formats.rmse(run.test_rmse), peers_runs.seconds(run.fit_seconds, [run])]
        for label, run in run_of_label.items()
    ]
    return [" ".join(sentences), formats.markdown_table(["Method", "Test RMSE", "Fit, s"], lines)]


def _flixster(part: PartRuns, runs: list[Run]) -> str:
    errors, offsets = [run.test_rmse for run in runs], runs[0].offsets_test_rmse
    assert offsets is not None
    method = "`sni.solve(VBMF(), …)`" if part.is_from_old_file else "`vbmf` without validation"
    return (
        "Flixster's split of 3,000 users and 3,000 films is very sparse, which can make a Bayesian "
        f"model collapse. On it, {len(errors)} seeds of {method} have test RMSEs from "
        f"{formats.rmse(min(errors))} to {formats.rmse(max(errors))}. The offsets alone score "
        f"{formats.rmse(offsets)}, and {sum(error < offsets for error in errors)} of the seeds "
        "beat that."
    )
