"""`sni compare`: tune methods alike, run them on several seeds, and write a report."""

import argparse
import sys
from pathlib import Path
from typing import Any

from sni.experiments.commands import study_options
from sni.experiments.commands.dry_run import print_plan
from sni.experiments.comparing import folders
from sni.experiments.job.composition import parsed
from sni.experiments.job.overrides import is_local, key_of, readable, value_of
from sni.experiments.studies.plan import Plan
from sni.experiments.studies.results import Results, writing_to
from sni.experiments.studies.study import Study, as_list
from sni.experiments.studies.study_file import read_study_file
from sni.presets import CONF_DIR

_OUR_STUDIES = ("recovery", "rehearsal")


def main(argv: list[str]) -> None:
    arguments = _parser().parse_intermixed_args(argv)
    fields = _study_fields(arguments)
    folder = arguments.results or _default_folder(arguments.study, fields)
    if arguments.render_only:
        _report(folders.results_of(folder, folders.saved_study(folder)))
        return

    options = study_options.run_options(arguments, "compare")
    folders.check_report_can_be_written(folder)
    if arguments.study is None and (folder / folders.STUDY_FILE).exists():
        print(f"going on with the study in {folder}; --results starts another", file=sys.stderr)
        study = folders.saved_study(folder).extended(fields)
    else:
        study = Study.parse(folders.STUDY_NAME, fields)
    study = folders.with_default_methods(study, options)
    for text in arguments.grid or ():
        study = study.with_grid(*_parse_grid(text))
    if arguments.dry_run:
        print_plan(Plan(folders.results_of(folder, study), [study], options))
        return
    with writing_to(folder):
        results, summary = folders.save_and_run(folder, study, options)
        _report(results)
    study_options.exit_if_unfinished(summary)
    folders.check_data_was_found(results)


def _report(results: Results) -> None:
    from sni.experiments.reports import comparison  # Matplotlib is slow to import.

    print(comparison.render(results, folders.STUDY_NAME))
    print(f"wrote {results.folder / 'README.md'}")


def _study_fields(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the fields of any study file, with those of the command line added."""
    fields = read_study_file(arguments.study) if arguments.study else {}
    added_lists = {
        "methods": study_options.listed(arguments.method),
        "data": study_options.listed(arguments.data),
        "protocols": study_options.listed(arguments.protocol),
        "overrides": [item for item in arguments.overrides if not is_local(item)],
    }
    for name, added in added_lists.items():
        if added:
            in_file = as_list(fields.get(name, []))
            fields[name] = [*in_file, *(item for item in added if item not in in_file)]
    for name in ("seeds", "trials", "time_limit", "config_dir"):
        if getattr(arguments, name) is not None:
            fields[name] = getattr(arguments, name)
    return fields


def _parse_grid(text: str) -> tuple[str, dict[str, list[Any]]]:
    """Read "mine.rank=2,4" as the method's name and {"rank": [2, 4]}."""
    method, _, setting = key_of(text).rpartition(".")
    values = value_of(text).removeprefix("[").removesuffix("]")
    if not (method and setting and values):
        raise ValueError(f"write --grid as METHOD.SETTING=A,B,C, such as mine.rank=2,4; not {text}")
    listed = parsed(readable(f"values=[{values}]")).value()
    assert isinstance(listed, list)
    return method, {setting: listed}


def _study_file(name: str) -> Path:
    """Return the file of this name, or else that of a study which comes with sni."""
    is_ours = name in _OUR_STUDIES and not Path(name).is_file()
    return CONF_DIR / "study" / f"{name}.yaml" if is_ours else Path(name)


def _default_folder(study_file: Path | None, fields: dict[str, Any]) -> Path:
    if study_file is None:
        study = Study.parse(folders.STUDY_NAME, fields)
        return folders.default_folder([choice.name for choice in study.data], study.overrides)
    is_in_a_results_folder = (study_file.parent / "runs").is_dir()
    if study_file.name == folders.STUDY_FILE and is_in_a_results_folder:
        return study_file.parent
    return folders.PARENT / study_file.stem


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sni compare",
        description="Tune methods alike, score them on the same random splits of the "
        "data, and write a report. Repeat the command to resume it.",
        epilog="Example: sni compare --data ratings.csv --method sni --method vbmf",
    )
    add = parser.add_argument
    add("overrides", nargs="*", help="KEY=VALUE settings as for `sni run`, for all methods")
    add("--method", action="append", help="a name such as als, or FILE.py:NAME; repeatable")
    add("--grid", action="append", help="values to tune over, as in als.rank=2,4,8; repeatable")
    add("--data", action="append", help="a name such as ml100k, or your own file; repeatable")
    add(
        "--protocol",
        action="append",
        help="fair (default), as_released, exact or recovery; repeatable",
    )
    add("--seeds", type=int, help="how many random splits to score on (default: 5)")
    add("--trials", type=int, help="how many settings tuning tries for each method (default: 12)")
    add("--time-limit", type=float, help="the most seconds that a fit may take (default: 3600)")
    add("--config-dir", help="a folder with configs of your own")
    add(
        "--study", type=_study_file, metavar="YAML", help="a file with these options, or `recovery`"
    )
    add("--results", type=Path, help="the folder to write to (default: one in comparisons/)")
    add("--render-only", action="store_true", help="write the report again, and run nothing")
    add("--retime", action="store_true", help="repeat runs timed on a busy or different machine")
    study_options.add_to(parser)
    return parser
