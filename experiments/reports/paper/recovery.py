"""The page on recovering planted low-rank matrices, from the studies `recovery` and `phase`."""

from collections.abc import Iterator

from matplotlib.colors import Normalize

from sni.experiments.reports import figures, variations
from sni.experiments.reports.contest import Contest
from sni.experiments.reports.escaping import for_markdown
from sni.experiments.reports.headline import headline
from sni.experiments.reports.paper.figures import RECOVERED, released_phase_diagram
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results


def page(results: Results, profile: Profile) -> Iterator[str]:
    """Yield the blocks of the page."""
    yield "# Recovering a planted matrix"
    yield (
        "All matrices here are synthetic (`data=low_rank`), and are fitted under `protocol=exact`. "
        "Oversampling is the number of known entries over the degrees of freedom. The relative "
        "error is against the whole matrix without its noise, and errors below 1e-12 tie."
    )
    if results.records("recovery"):
        yield from _all_methods(results, profile)
    if results.records("phase"):
        yield from _phase_diagram(results, profile)
    else:
        yield released_phase_diagram(results)


def _all_methods(results: Results, profile: Profile) -> Iterator[str]:
    size = profile.recovery_size
    yield f"## All methods on {size:,} × {size:,} matrices of rank 10"
    for variation in variations.variations(results, "recovery"):
        for noise in variation.axes["data.noise"]:
            alike = variation.having({"data.noise": noise})
            yield f"**Noise {noise}.** {for_markdown(headline(alike))}"
        yield (
            "Nothing is tuned. GECO and variational Bayes find their own rank below a higher cap, "
            "and the others are given rank 10. A tenth of the entries is held out to choose the "
            "iteration count, and the final fit has them all. Variational Bayes computes in "
            "float32, which ends its progress near 1e-7 at best. Where the cap on iterations "
            "bound, the figure shows a method's pace, and not the best that it could reach."
        )
        score = variation.score
        table = variations.table(
            variation, "recovery", score.metric, score.label, score.number_format
        )
        yield table.publish(results.folder)
        for number, figure in enumerate(variations.score_figures(variation), start=1):
            yield figures.save(figure, results.folder, f"recovery_{number}")


def _phase_diagram(results: Results, profile: Profile) -> Iterator[str]:
    size = profile.phase_size
    iterations = results.records("phase")[0].settings["method"]["max_iter"]
    yield "## From how few entries?"
    yield (
        f"Noiseless {size:,} × {size:,} matrices with equal singular values, "
        f"{profile.phase_trials} for each cell. Each method is given the true rank and "
        f"{iterations:,} iterations. No entry is held out for validation, "
        "since a tenth of them would move the threshold."
    )
    shading = variations.Shading(
        label=f"share recovered to a relative error of {RECOVERED:g}",
        value_of=_share_recovered,
        number_format="{:.0%}".format,
        norm=Normalize(0, 1),
        colours="cividis",
    )
    for variation in variations.variations(results, "phase"):
        for figure in variations.score_figures(variation, shading):
            yield figures.save(figure, results.folder, "phase")


def _share_recovered(contest: Contest, method: str) -> float | None:
    """Return the share of a method's runs that recovered the matrix. One that diverged did not."""
    errors = [record.metrics.get("relative_error") for record in contest.records(method=method)]
    if not errors:
        return None
    return sum(error is not None and error < RECOVERED for error in errors) / len(errors)
