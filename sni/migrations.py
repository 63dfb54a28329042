"""Lifting what earlier releases stored to today's form, as it is read.

No other module knows an old format. `tests/released` holds files that each release wrote.
"""

import json
import pickle
import re
import shlex
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib import import_module
from typing import Any

from sni.islands import find_islands

Fields = dict[str, Any]

_MOVED_MODULES = {
    "sni.bayesian_pca": "sni.bayes.factor_model",
    "sni.ids": "sni.boundary.ids",
    "sni.pattern": "sni.kernels.pattern",
}
_MOVED_STUDY_MODULES = {"sni.experiments.studies.winners": "sni.experiments.studies.tuning"}
_MOVED_LOADERS = {
    "data_scripts.demo.load": "sni.data_scripts.generated.demo.load",
    "data_scripts.named.load": "sni.data_scripts.official.loading.load",
    "data_scripts.synthetic.load": "sni.data_scripts.generated.matrices.load",
    "data_scripts.twins.load": "sni.data_scripts.generated.twins.load",
    "data_scripts.user_files.load": "sni.data_scripts.user_files.load",
}


def alias_moved_modules(*, of_studies: bool = False) -> None:
    """Let `pickle` find the library's classes, or a study's, that now lie in other modules."""
    for old, new in (_MOVED_STUDY_MODULES if of_studies else _MOVED_MODULES).items():
        sys.modules[old] = import_module(new)


class Unpickler(pickle.Unpickler):
    """Opens a pickle that names the top-level package `baselines`: `Unpickler(file).load()`."""

    def find_class(self, module: str, name: str) -> Any:
        is_ours = module.partition(".")[0] == "baselines"
        if is_ours and name in import_module("sni.baselines").__all__:
            module = "sni.baselines"
        return super().find_class(module, name)


def present_target(target: str) -> str:
    """Return what a `_target_` in a user's copy of a config is called now."""
    if target.startswith("baselines."):
        return f"sni.{target}"
    return _MOVED_LOADERS.get(target, target)


def saved_model(fields: Fields, *, version: int | None = None) -> Fields:
    """Find the islands of a model that was stored without them. A pickle has no version."""
    predictor = fields["predictor"]
    if version == 1 or "islands" not in vars(predictor):
        predictor = replace(predictor, islands=find_islands(fields["training"]))
    return fields | {"predictor": predictor}


def imputer(state: Fields, table_model: Callable[..., Any]) -> Fields:
    """Lift a pickled `LowRankImputer` from before it prepared values. It goes on without that."""
    state = {"prepare": False} | state
    if "_model" in state:
        parts = state.pop("_model"), state["mean_"], state["scale_"], state.pop("_varies")
        state |= {"_filler": table_model(*parts), "_labels": [], "preparation_": None}
    return state


def record(fields: Fields) -> Fields:
    """Lift a run's record. In version 1, the id of its MLflow run served as its own."""
    if fields["version"] > 1:
        return fields
    name = "{method[name]} {data[name]} seed {seed}".format(**fields["settings"])
    return fields | {"version": 2, "id": fields["run_id"], "name": name}


def in_their_cells(
    records: list[Any], settings_by_label: Callable[[], Mapping[str, Fields]]
) -> list[Any]:
    """Give each of a study's records the label of its cell, which version 1 did not store.

    A record belongs to the cell with its settings, or else to the one that its command names. Of
    several records with one label, the cell's own comes last.
    """
    if all(item.cell for item in records):
        return records
    labels = {_lasting_settings(settings): label for label, settings in settings_by_label().items()}
    by_command, by_settings = [], []
    for item in (item for item in records if not item.cell):
        if label := labels.get(_lasting_settings(item.settings)):
            by_settings.append(replace(item, cell=label))
        else:
            by_command.append(replace(item, cell=_label(item.command)))
    return [*by_command, *by_settings, *(item for item in records if item.cell)]


def results_state(state: Fields) -> Fields:
    """Lift a results folder's `state.json`. Version 1 listed only the overrides of failed cells."""
    if state["version"] > 1:
        return state
    return state | {"failed": dict.fromkeys(map(_label, state["failed"]), "no reason was kept")}


def pickled_results(state: Fields) -> Fields:
    """Lift the `Results` in a pickled comparison, which once had a list of records for a cell."""
    if "_records_by_study" not in state:
        return state
    lists = state.pop("_records_by_study")
    records = {
        study: {label: found[-1] for label, found in by_label.items() if found}
        for study, by_label in lists.items()
    }
    return state | {"_records": records, "_changed_studies": set(), "_retired": []}


def tuned_file(fields: Fields, text: str) -> Fields:
    """Lift a file of tuned settings, which once gave its number of trials only in a comment."""
    comment = re.search(r"^# Best of (\d+) trials", text, re.MULTILINE)
    return {"tuned_trials": int(comment[1])} | fields if comment else fields


def run_tags(tags: Mapping[str, str], state: str) -> Mapping[str, str]:
    """Lift the tags of an MLflow run. In format 1, none said that it was logged to its end."""
    is_whole = state != "RUNNING" and tags.get("status") not in ("failed", "interrupted")
    if tags.get("sni.format") == "1" and "sni.record" not in tags and is_whole:
        return {**tags, "sni.logged": "true"}
    return tags


def _label(command: str) -> str:
    overrides = {word for word in shlex.split(command) if "=" in word}
    return " ".join(sorted(overrides - {"protocol=fair"}))


def _lasting_settings(settings: Fields) -> str:
    """Write settings without the two whose defaults have changed since version 1."""
    data = {key: value for key, value in settings["data"].items() if key != "dtype"}
    method = {key: value for key, value in settings["method"].items() if key != "max_iter"}
    text = json.dumps(settings | {"data": data, "method": method})
    return json.dumps(json.loads(text, parse_int=float), sort_keys=True)


def benchmark(name: str, content: Fields) -> Fields:
    """Lift a benchmark's file. In version 2, `commands` and `iteration` once had other columns."""
    rows = content["rows"]
    if content["version"] == 1:
        rows = _benchmark_rows_with_settings(name, content)
    if name == "commands":
        rows = [row if "setup" in row else row | _command_of(row) for row in rows]
    if name == "iteration" and "entries" in content:
        rows = _rounds_of_iteration(content)
    return content | {"rows": rows}


def _benchmark_rows_with_settings(name: str, content: Fields) -> list[Fields]:
    """Give each row the settings that version 1 kept in the file's heading, or in its source.

    The constants are as they were then, and must not follow later changes.
    """

    def all_with(rows: list[Fields], **settings: Any) -> list[Fields]:
        return [row | {"measured_with": settings} for row in rows]

    rows = content["rows"]
    match name:
        case "commands":
            return [
                row
                | {"installation": row["side"]}
                | {"measured_with": {"arguments": ["run", *row["overrides"].split()]}}
                for row in rows
            ]
        case "scaling":
            return all_with(rows, time_limit=600)
        case "peers_svd":
            blas, size, pilot_size = content.get("blas"), content["size"], content["pilot_size"]
            seconds = 0 if size == 600 else 2  # 600 was the size of --quick.
            return [
                *all_with(content.get("grid", []), target=1e-6, seconds=seconds, blas=blas),
                *all_with(rows, size=size, pilot_size=pilot_size, rank=10, target=1e-10, blas=blas),
            ]
        case "theorems":
            return all_with(rows, problems=content["arguments"][0], steps=20, rounding=1e-12)
        case "flows":
            return all_with(rows, shape=[12, 9], rank=3, time=0.3)
        case "orders":
            return all_with(rows, size=60, rank=5, steps=300)
        case "phase":
            plan = dict(zip(("size", "grid", "trials"), content["arguments"], strict=True))
            return all_with(rows, **plan, iterations=500, recovered=1e-3)
    return rows


def _command_of(row: Fields) -> Fields:
    """Spell out what a row of `commands` timed, which its part used to imply."""
    if row["part"] == "first":
        setup = "a new folder, nothing compiled or parsed"
    else:
        setup = "a new folder" if row["part"] == "compare" else "a folder with an MLflow database"
    return {"command": " ".join(["sni", *row["measured_with"]["arguments"]]), "setup": setup}


def _rounds_of_iteration(content: Fields) -> list[Fields]:
    """Move the rounds on larger sets, which stood in the heading, among the rows."""
    problem = {"data": content["data"], "precision": "float64", "entries": content["entries"]}
    return [problem | row for row in content["rows"]] + [
        {"data": race["data"], "precision": precision, "entries": race["entries"], "sni": seconds}
        for race in (content.get("versions"), content.get("twin_versions"))
        if race
        for one_round in race["this"]
        for precision, seconds in one_round.items()
    ]
