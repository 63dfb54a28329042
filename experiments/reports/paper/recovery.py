"""The page on recovering generated low-rank matrices, from the studies `recovery` and `phase`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from sni.experiments.reports import labels, variations
from sni.experiments.reports.contest import Contest
from sni.experiments.reports.paper.drawing import publish
from sni.experiments.reports.paper.figures import RECOVERED, released_phase_diagram
from sni.experiments.reports.paper.wording import WHAT_SNI_IS, listed, origin
from sni.experiments.reports.variations import Variation
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results

_OVERSAMPLING = "oversampling (known entries for each degree of freedom)"
_SETTING_NAMES = {
    "data.noise": "noise",
    "data.oversampling": "oversampling",
    "data.condition": "condition number",
}


def page(results: Results, profile: Profile) -> Iterator[str]:
    """Yield the blocks of the page."""
    yield "# Recovering a generated matrix"
    yield (
        f"{WHAT_SNI_IS} This page holds an experiment that is usual in the field, but is not in "
        "that paper. We generate a synthetic matrix of low rank, show "
        "[each method](../docs/methods.md) a few of its entries, and see how well it finds the "
        "rest. The score is the *relative error*: the distance from the whole true matrix, divided "
        "by that matrix's norm. Three things make the task harder:"
    )
    yield (
        "- A low *oversampling*. This is the number of known entries, divided by the matrix's "
        "degrees of freedom. Below 1, no method can succeed.\n"
        "- A high *condition number*. This is the largest singular value divided by the smallest, "
        "so it says how faint the weakest component is.\n"
        "- *Noise*. This is the standard deviation of the errors that are added to the known "
        "entries. The entries themselves have a mean square of 1."
    )
    if results.records("recovery"):
        yield f"## All methods on {profile.recovery_size:,} × {profile.recovery_size:,} matrices"
        for variation in variations.variations(results, "recovery"):
            yield from _all_methods(results, variation)
    if results.records("phase"):
        yield from _phase_diagram(results, profile)
    else:
        yield released_phase_diagram(results)
    yield "## How this page was made"
    yield (
        f"{origin(results, profile, 'recovery', 'phase')} They use `data=low_rank` and "
        "`protocol=exact`, which subtracts no offsets and clips no predictions."
    )


def _all_methods(results: Results, variation: Variation) -> Iterator[str]:
    yield (
        "The matrices have rank 10, and no method is tuned. GECO and variational Bayes find their "
        "own rank below a higher cap, and the others are told the true one. A tenth of the entries "
        "is held out to choose the number of iterations, and the final fit then has them all. "
        "*SNI with line search* is our variant, and is not in the paper."
    )
    for number, noise in enumerate(variation.varied["data.noise"], start=1):
        figure = variations.phase_diagram(
            variation,
            x_key="data.condition",
            y_key="data.oversampling",
            fixed={"data.noise": noise},
        )
        case = f"with noise of {noise}" if noise else "without noise"
        _relabel(figure, f"The error on synthetic matrices {case}", "condition number")
        figure.supylabel(_OVERSAMPLING, fontsize="medium")
        # No method can recover a noisy matrix exactly, so there it must only get below the noise.
        threshold = float(noise or RECOVERED)
        caption = _who_succeeds(variation.having({"data.noise": noise}), threshold)
        yield publish(figure, results.folder, f"recovery_{number}", caption)
    yield (
        "Errors below 1e-12 are only rounding, so they do not rank the methods. Variational Bayes "
        "computes in float32, which ends its progress near 1e-7 at best. A run that is marked † in "
        "the table used all its iterations, so its error shows the method's pace, and not the best "
        "that it could reach."
    )
    score = variation.score
    table = variations.table(variation, "recovery", score.metric, score.label, score.number_format)
    seeds = variation.contests[0].seeds
    caption = "Each entry is from one matrix, so small differences may be chance."
    if seeds > 1:
        caption = f"Each entry is the geometric mean over {seeds} matrices."
    yield replace(
        table,
        caption=f"The relative error on synthetic matrices. {caption}",
        row_heading=", ".join(_SETTING_NAMES[key] for key in variation.axes).capitalize(),
    ).publish(results.folder)


def _who_succeeds(cases: Sequence[Contest], threshold: float) -> str:
    """Say in how many cases SNI's error is below the threshold, and whose always is."""

    def successes(method: str) -> int:
        errors = (case.scores(method).complete_mean for case in cases)
        return sum(error is not None and error < threshold for error in errors)

    always = [labels.method(each) for each in cases[0].methods if successes(each) == len(cases)]
    return (
        f"The paper's SNI brings the error below {threshold:g} in {successes('sni')} of these "
        f"{len(cases)} cases. The methods that do so in all of them are: "
        f"{listed(always) or 'none'}."
    )


def _phase_diagram(results: Results, profile: Profile) -> Iterator[str]:
    size = profile.phase_size
    iterations = results.records("phase")[0].settings["method"]["max_iter"]
    matrices = "one matrix" if profile.phase_trials == 1 else f"{profile.phase_trials} matrices"
    yield "## From how few entries?"
    yield (
        "This figure, called a phase diagram, shows where recovery begins to succeed. Each square "
        f"stands for {matrices} of size {size:,} × {size:,}, without noise "
        f"and with equal singular values. Each method is given the true rank and {iterations:,} "
        "iterations. No entry is held out, since a tenth of them would move the threshold."
    )
    shading = variations.Shading(
        label=f"share recovered to a relative error of {RECOVERED:g}",
        value_of=_share_recovered,
        number_format="{:.0%}".format,
        norm=Normalize(0, 1),
        colours="cividis",
    )
    for variation in variations.variations(results, "phase"):
        counts = []
        for method in variation.methods:
            recovered = sum(sum(_recoveries(contest, method)) for contest in variation.contests)
            counts.append(f"{labels.method(method)} recovers {recovered}")
        total = len(variation.contests) * profile.phase_trials
        caption = (
            "The further left a method's yellow squares reach, the fewer entries it needs. "
            f"Of the {total} matrices, {listed(counts)}."
        )
        for figure in variations.score_figures(variation, shading):
            _relabel(figure, "The share of synthetic matrices that is recovered", _OVERSAMPLING)
            figure.supylabel("rank", fontsize="medium")
            yield publish(figure, results.folder, "phase", caption)


def _relabel(figure: Figure, title: str, x_label: str) -> None:
    """Put words in place of the config keys with which a study's figure is labelled."""
    figure.suptitle(title)
    figure.supxlabel(x_label, fontsize="medium")


def _recoveries(contest: Contest, method: str) -> list[bool]:
    """Tell for each of a method's runs if it recovered the matrix. One that diverged did not."""
    errors = [record.metrics.get("relative_error") for record in contest.records(method=method)]
    return [error is not None and error < RECOVERED for error in errors]


def _share_recovered(contest: Contest, method: str) -> float | None:
    recoveries = _recoveries(contest, method)
    return sum(recoveries) / len(recoveries) if recoveries else None
