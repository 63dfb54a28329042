"""`sni tune`: try each method's grid on validation entries, and keep the settings that win."""

import argparse
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from sni.experiments.commands import study_options
from sni.experiments.commands.dry_run import print_plan
from sni.experiments.job import tuned
from sni.experiments.job.overrides import as_overrides, is_local, key_of, last_of_each_key, value_of
from sni.experiments.records import paper
from sni.experiments.records.files import write_atomically
from sni.experiments.studies import tuning
from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.plan import Family, Plan
from sni.experiments.studies.planner import Planner
from sni.experiments.studies.results import Results, writing_to
from sni.experiments.studies.running import run_study
from sni.experiments.studies.study import GROUP_OF_LIST, ConfigFiles, Study
from sni.experiments.studies.tuning import Tuning

_DEFAULT_METHODS = (*paper.METHODS, "sni_ls", "offsets", "starting_svd")
_DEFAULT_DATA = ("ml100k", "ml1m")
_TRIALS_FOLDER = Path("multirun", "tune")


def main(argv: list[str]) -> None:
    arguments = _parser().parse_intermixed_args(argv)
    overrides = last_of_each_key(item for item in arguments.overrides if not is_local(item))
    options = replace(
        study_options.run_options(arguments, "tune", default_experiment="sni-tune"),
        trial_seed=int(value_of(overrides.pop("seed", "seed=0"))),
    )
    study = _study(arguments, overrides, options)
    plan = Plan(Results(_TRIALS_FOLDER, [study], "tune"), [study], options)
    if arguments.dry_run:
        print_plan(plan)
        return
    if any(_serves_later_runs(family, options) for family in plan.families):
        _check_writable(arguments.output)

    with writing_to(_TRIALS_FOLDER):
        summary = run_study(plan)
    untuned = []
    for family in plan.families:
        winners = plan.tuning_of(family)
        if winners is None or winners.trials == 0:
            untuned.append(f"{family.cells[0].method} on {family.cells[0].data}")
            continue
        _print_winners(family, winners)
        if _serves_later_runs(family, options):
            print(f"  wrote {_write_winners(family, winners, arguments.output)}")
        else:
            print("  not kept, since it was found under overrides: pass it to `sni run`")
    study_options.exit_if_unfinished(summary)
    if untuned:
        raise ValueError(f"no trial finished for {', '.join(untuned)}")


def _study(arguments: argparse.Namespace, overrides: dict[str, str], options: RunOptions) -> Study:
    """Build the study whose trials are run. As in `sni run`, `method=als` may choose the method."""
    fields = {
        "methods": study_options.listed(arguments.method) or list(_DEFAULT_METHODS),
        "data": study_options.listed(arguments.data) or list(_DEFAULT_DATA),
        "protocols": ["fair"],
        "overrides": [item for key, item in overrides.items() if key not in ConfigFiles._fields],
        "time_limit": arguments.time_limit,
        "config_dir": arguments.config_dir,
        "seeds": 1,
    }
    for list_name, group in GROUP_OF_LIST.items():
        if group in overrides:
            fields[list_name] = [value_of(overrides[group])]
    study = Study.parse("winners", fields)
    return replace(study, trials=_common_grid_size(Planner(study, options)))


def _common_grid_size(planner: Planner) -> int:
    """Return the number of points in each method's grid, which must be the same for all."""
    sizes = {}
    for cell in planner.study.cells():
        if planner.job(cell).protocol is None:
            raise ValueError("tuning needs ratings")
        if not planner.grid(cell):
            raise ValueError(f"{cell.method} has nothing to tune: its config has no `search` grid")
        sizes[cell.method] = len(tuning.grid_points(planner.grid(cell)))
    if len(set(sizes.values())) > 1:
        raise ValueError(f"every method must get the same number of trials, not {sizes}")
    return max(sizes.values())


def _serves_later_runs(family: Family, options: RunOptions) -> bool:
    """Return whether the winners were found under the settings that a later run would have."""
    keys = [key_of(override) for override in family.cells[0].overrides]
    job = family.planner.job(family.cells[0])
    if job.data.is_user_file:
        # Its winners are stored under its content, so how it is read does not matter.
        keys = [key for key in keys if not key.startswith("data.")]
    return not keys and tuning.is_plainly_fair(job) and options.trial_seed == 0


def _check_writable(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise OSError(
            f"cannot keep the winners in {folder}: {error.strerror}; set --output"
        ) from None


def _print_winners(family: Family, winners: Tuning) -> None:
    cell, settings = family.cells[0], " ".join(as_overrides(winners.chosen))
    print(f"{cell.method} on {cell.data}: validation RMSE {_score(winners)} with {settings}")
    grid = family.planner.grid(cell)
    for name in winners.edges:
        print(
            f"warning: {name}={winners.settings[name]} is on the edge of {grid[name]}; "
            f"widen `search` in the config of {cell.method}",
            file=sys.stderr,
        )


def _write_winners(family: Family, winners: Tuning, folder: Path) -> Path:
    path = folder / str(family.planner.job(family.cells[0]).tuned_file)
    comment = f"Written by `sni tune`. The validation RMSE was {_score(winners)}."
    write_atomically(path, tuned.TunedFile(winners.settings, winners.trials).to_yaml(comment))
    return path


def _score(winners: Tuning) -> str:
    sample = f" on a sample of {winners.sample_entries:,} entries" if winners.sample_entries else ""
    return f"{winners.rmse:.4f}{sample}"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sni tune",
        description="Try several settings of each method, score them on held-out training entries, "
        "and keep the best for later runs from this folder.",
        epilog="Example: sni tune --method als --data ratings.csv",
    )
    add = parser.add_argument
    add("overrides", nargs="*", help="KEY=VALUE settings as for `sni run`")
    add(
        "--method",
        action="append",
        help=f"a method to tune; repeatable (default: {', '.join(_DEFAULT_METHODS)})",
    )
    add("--data", action="append", help="a data set's name, or a file (default: ml100k and ml1m)")
    add(
        "--output",
        type=Path,
        default=tuned.USER_TUNED,
        help="the folder in which to keep the best settings (default: %(default)s)",
    )
    add("--time-limit", type=float, default=3600.0, help="the most seconds that a fit may take")
    add("--config-dir", help="a folder with configs of your own")
    study_options.add_to(parser)
    return parser
