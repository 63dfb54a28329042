"""`sni.compare`: the study of the command `sni compare`, described by Python objects."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from sni.experiments.comparing import folders
from sni.experiments.comparing.comparison import Comparison
from sni.experiments.comparing.given_data import GivenData
from sni.experiments.comparing.given_methods import method_choices
from sni.experiments.job.outcome import FOR_COMPARING
from sni.experiments.job.overrides import as_overrides, is_local
from sni.experiments.records.reuse import Reuse
from sni.experiments.reports import comparison as report
from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.results import writing_to
from sni.experiments.studies.study import Study

_Grids = Mapping[str, Mapping[str, Sequence[Any]]]  # The values to try, by method and setting.


def compare(
    data: Any = None,
    methods: Any = None,
    *,
    grids: _Grids | None = None,
    protocol: str | None = None,
    seeds: int | None = None,
    trials: int | None = None,
    time_limit: float | None = None,
    vary: Mapping[str, Sequence[Any]] | None = None,
    overrides: Mapping[str, Any] | Sequence[str] = (),
    results: str | PathLike[str] | None = None,
    config_dir: str | PathLike[str] | None = None,
    launcher: str = "basic",
    rerun: bool = False,
    **reading: Any,
) -> Comparison:
    """Tune methods alike, score them on the same random splits, and write a report.

    Each run is logged to MLflow. A second call reuses every run whose code, settings and data
    have not changed. A method that fails costs only its own runs, and draws a warning.

    Args:
        data: A table as `sni.fit` takes it, the path of a file, or a set's name such as "ml100k".
            A list may hold several paths and names. Without data and methods, the study in the
            folder `results` is resumed, with any other arguments applied to it.
        methods: The methods by their names, or a list of them. Each is a config's name such as
            "vbmf", an object such as `sni.SNI(rank=5)`, an imputer such as `KNNImputer()`, or a
            function `f(rows, cols, values, shape)` that returns `predict(rows, cols)`, or yields
            it after each iteration.
        grids: The values to tune over, by method and setting, as in {"mine": {"rank": [2, 4]}}.
            The built-in methods have grids already.
        protocol: "fair", the default, is for ratings. "exact" is for other data: it removes no
            offsets and clips nothing.
        seeds: How many random splits each method is scored on. The default is 5.
        trials: The most points of its grid that a method may try. The default is 12, and 0 tunes
            nothing.
        time_limit: In seconds, for each fit. The default is an hour.
        vary: Settings to run at several values, as in {"data.noise": [0, 0.1]}.
        overrides: Settings as for `sni run`, as in {"method.rank": 10} or ["method.rank=10"].
        results: The folder for the records and the report. By default it is one in `comparisons/`.
        config_dir: A folder with configs of your own.
        launcher: "basic" runs one fit at a time. "joblib" runs several, and so gives no times.
        rerun: Repeat every run, and reuse none.
        reading: How to read the data, as for `sni.fit`: `user`, `item`, `value`, `scale` and so on.

    Returns:
        The results, which show as a table. Their `to_frame()` has a row for each run.
    """
    given_overrides = _as_override_list(overrides)
    options = RunOptions(
        overrides=tuple(filter(is_local, given_overrides)),
        launcher=launcher,
        reuse=Reuse(rerun=rerun),
        timing=FOR_COMPARING,
    )
    every_field = {
        "protocols": protocol,
        "seeds": seeds,
        "trials": trials,
        "time_limit": time_limit,
        "vary": None if vary is None else _as_plain_lists(vary),
        "overrides": [item for item in given_overrides if not is_local(item)],
        "config_dir": None if config_dir is None else str(config_dir),
    }
    fields = {name: value for name, value in every_field.items() if value is not None}
    if data is None:
        if results is None or methods is not None or reading:
            raise TypeError("compare needs data: a table, the path of a file or a set's name")
        folder = Path(results)
        with writing_to(folder):
            return _run(folder, folders.saved_study(folder).extended(fields), grids, options)

    given_data = GivenData.of(data, reading)
    study = Study.parse(folders.STUDY_NAME, fields)
    folder = Path(results or folders.default_folder(given_data.folder_names, study.overrides))
    folders.check_report_can_be_written(folder)
    with writing_to(folder):
        study = replace(
            study, methods=method_choices(methods, folder), data=given_data.choices(folder)
        )
        return _run(folder, folders.with_default_methods(study, options), grids, options)


def _run(folder: Path, study: Study, grids: _Grids | None, options: RunOptions) -> Comparison:
    for method, grid in (grids or {}).items():
        study = study.with_grid(method, _as_plain_lists(grid))
    results, summary = folders.save_and_run(folder, study, options)
    report.render(results, folders.STUDY_NAME)
    if problems := summary.problems():
        warnings.warn("\n".join(problems), stacklevel=3)
    folders.check_data_was_found(results)
    return Comparison(results)


def _as_override_list(overrides: Mapping[str, Any] | Sequence[str]) -> list[str]:
    if isinstance(overrides, Mapping):
        return as_overrides({key: _as_plain(value) for key, value in overrides.items()})
    return [overrides] if isinstance(overrides, str) else list(overrides)


def _as_plain_lists(values_by_key: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Turn ranges, tuples and NumPy arrays into lists of Python values, which a file can hold."""
    if not isinstance(values_by_key, Mapping):
        raise TypeError(
            f"give the values by setting, as in {{'rank': [2, 4]}}, not {values_by_key}"
        )
    lists = {}
    for key, values in values_by_key.items():
        if not isinstance(values, list | tuple | range | np.ndarray):
            raise TypeError(f"{key} needs a list of values, not {values!r}")
        lists[key] = [_as_plain(value) for value in values]
    return lists


def _as_plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, PathLike):
        return str(value)
    if isinstance(value, list | tuple):
        return [_as_plain(item) for item in value]
    if value is None or isinstance(value, bool | int | float | str | Mapping):
        return value
    raise TypeError(f"a setting must be a number, text or a list of them, not {value!r}")
