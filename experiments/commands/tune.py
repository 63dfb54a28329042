"""`sni tune`: try each method's grid on validation entries, and keep the winners."""

import argparse
import tempfile
from datetime import datetime
from pathlib import Path

from sni.experiments.commands import study_options
from sni.experiments.job import tuned
from sni.experiments.job.composition import key_of
from sni.experiments.job.config import is_local
from sni.experiments.records import paper
from sni.experiments.records.files import write_atomically
from sni.experiments.studies import planner as planning
from sni.experiments.studies import tuning
from sni.experiments.studies.campaign import Campaign
from sni.experiments.studies.planner import Planner
from sni.experiments.studies.results import Results, Tuning
from sni.experiments.studies.study import Cell, Study, as_overrides


def main(argv: list[str]) -> None:
    options = _parser().parse_intermixed_args(argv)
    setup = study_options.setup_of(options, "sni-tune")
    given = {key_of(item): item for item in options.overrides if not is_local(item)}
    # As in `sni run`, these may be given as overrides too.
    axes = {
        key: given.pop(key).partition("=")[2]
        for key in ("method", "data", "protocol", "seed")
        if key in given
    }
    methods = [axes["method"]] if "method" in axes else study_options.listed(options.method)
    data = [axes["data"]] if "data" in axes else study_options.listed(options.data)
    fields = {
        "methods": methods or [*paper.METHODS, "sni_ls", "offsets", "starting_svd"],
        "data": data or ["ml100k", "ml1m"],
        "protocols": [axes.get("protocol", "fair")],
        "overrides": list(given.values()),
        "time_limit": options.time_limit,
        "config_dir": options.config_dir,
        "seeds": 1,
    }
    study = Study.parse("winners", fields)
    study = Study.parse(study.name, fields | {"trials": _trials_each(Planner(study, setup))})
    planner = Planner(study, setup)
    seed = int(axes.get("seed", 0))
    folder = Path("multirun", f"{datetime.now():%Y-%m-%d/%H-%M-%S-%f}")
    results = Results(folder, [study], "tune")
    campaign = Campaign(
        results, [study], setup, "tune", study_options.warn, tuning_only=True, trial_seed=seed
    )
    if options.dry_run:
        return study_options.print_plan(campaign.trial_tasks())
    if seed == 0 and any(_is_kept(planner, cell) for cell in study.cells()):
        _check_writable(options.output)
    study_options.announce_if_long(campaign.trial_tasks())
    winners = campaign.tune()
    campaign.log_the_rest()
    for cell, how in winners.items():
        if how.trials:
            _keep(planner, cell, how, options.output if seed == 0 else None)
    study_options.exit_if_unfinished(campaign)
    for cell in study.cells():
        if cell not in winners or not winners[cell].trials:
            raise ValueError(f"no trial of {cell.method} on {cell.data} finished")


def _trials_each(planner: Planner) -> int:
    counts = {}
    for cell in planner.study.cells():
        if planner.job(cell).protocol is None:
            raise ValueError("tuning needs ratings")
        if not planner.grid(cell):
            raise ValueError(f"{cell.method} has nothing to tune: its config has no `search` grid")
        counts[cell.method] = len(tuning.points(planner.grid(cell)))
    if len(set(counts.values())) > 1:
        raise ValueError(f"every method must get the same number of trials, not {counts}")
    return max(counts.values())


def _is_kept(planner: Planner, cell: Cell) -> bool:
    """Winners under other settings would be wrong for later runs. A file's go by its content."""
    harmless = ("data.",) if planner.job(cell).data.is_user_file else ()
    plain = all(key_of(item).startswith(harmless) for item in planner.study.overrides)
    return plain and cell.protocol == "fair"


def _check_writable(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise OSError(
            f"cannot keep the winners in {folder}: {error.strerror}; set --output"
        ) from None


def _keep(planner: Planner, cell: Cell, how: Tuning, output: Path | None) -> None:
    settings, job = " ".join(as_overrides(tuning.as_point(how.settings))), planner.job(cell)
    sample = f" on a sample of {how.sample_entries:,} entries" if how.sample_entries else ""
    print(f"{cell.method} on {cell.data}: validation RMSE {how.rmse:.4f}{sample} with {settings}")
    for key in how.edges:
        study_options.warn(
            f"warning: {key}={how.settings[key]} is on the edge of {planner.grid(cell)[key]}; "
            f"widen `search` in the config of {cell.method}"
        )
    if output is None or not _is_kept(planner, cell):
        return print("  not kept, since it was found under overrides: pass it to `sni run`")
    content = planning.load(job).fingerprint if job.data.is_user_file else None
    path = output / tuned.file_name(*job.configs(), content)
    note = f"{sample}: validation RMSE {how.rmse:.4f}"
    write_atomically(path, tuned.text(how.settings, how.trials, note))
    print(f"  wrote {path}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="sni tune", description=__doc__)
    parser.add_argument("overrides", nargs="*", help="as for `sni run`")
    parser.add_argument("--method", action="append", help="repeatable (default: all with a grid)")
    parser.add_argument(
        "--data", action="append", help="a set's name or a file (default: ml100k and ml1m)"
    )
    parser.add_argument(
        "--output",
        type=Path,
        default=tuned.USER_TUNED,
        help="for the winners (default: %(default)s)",
    )
    parser.add_argument("--time-limit", type=float, default=3600.0, help="seconds for a trial")
    parser.add_argument("--config-dir", help="a folder with configs of your own")
    study_options.add_to(parser)
    return parser
