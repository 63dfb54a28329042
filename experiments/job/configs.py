"""From a config to its job. This is where tuned settings, and a study's own, enter a job."""

import shlex
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

from omegaconf import DictConfig, OmegaConf

from sni.boundary.checks import refuse_unknown
from sni.experiments.job import passwords, tuned
from sni.experiments.job.composition import compose, temporarily_set
from sni.experiments.job.data import DataCache, DataSource
from sni.experiments.job.job import Job
from sni.experiments.job.method_source import MethodSource, declared_settings
from sni.experiments.job.overrides import (
    Settings,
    as_text,
    flattened,
    is_local,
    key_of,
    last_of_each_key,
    value_of,
)
from sni.prepared_fit import with_suited_rank
from sni.protocol import Protocol

# The keys of conf/config.yaml that become fields of a job as they are, and then the others.
_PLAIN_KEYS = (
    *("seed", "start", "max_products", "time_limit", "timings", "sample_entries"),
    *("save_model", "skip_finished", "memory_limit_gb"),
)
_OTHER_KEYS = (
    *("method", "data", "protocol"),
    *("tracking_uri", "experiment_name", "data_dir", "cache_dir"),
)


def job_for(overrides: Sequence[str], config_dir: str | None = None) -> Job:
    """Return the job that `sni run` would run with these overrides and `--config-dir`."""
    return job_from(compose(overrides, config_dir), overrides, config_dir, DataCache())


def job_from(
    config: DictConfig,
    overrides: Sequence[str],
    config_dir: str | None,
    cache: DataCache,
    chosen: Settings | None = None,
) -> Job:
    """Build the job of a config that was composed with these overrides.

    A setting comes from the first of these that has it: `chosen`, which holds a study's plain
    values; the overrides; a file that `sni tune` wrote; the config files.
    """
    chosen = dict(chosen or {})
    values = _plain_values(config, chosen)
    data = DataSource.from_config(values["data"])
    content = cache.facts(data).content if data.is_known_only_by_loading else ()
    is_completion = data.problem == "completion"

    tuned_file, fixed = None, {*map(key_of, overrides), *chosen}
    if is_completion and values["protocol"]["preset"] == "fair" and "~tuned" not in overrides:
        method_config, data_config = (
            _config_name(g, overrides, values) for g in ("method", "data")
        )
        tuned_file = tuned.file_name(
            method_config, data_config, content if data.is_user_file else ()
        )
        if stored := tuned.find(tuned_file, config_dir):
            winners = {f"method.{name}": value for name, value in stored.settings.items()}
            values = _plain_values(config, _without(winners, fixed) | chosen)
            fixed |= winners.keys()
            if "protocol.prepare" not in fixed:  # They were tuned for the values as given.
                values["protocol"]["prepare"] = False

    written = [*overrides, *(_override(config, key, value) for key, value in chosen.items())]
    written = [item for item in last_of_each_key(written).values() if not is_local(item)]
    folder = ["--config-dir", config_dir] if config_dir else []
    job = Job(
        name=_run_name(values, written),
        command=shlex.join(["sni", "run", *folder, *written]),
        method_source=MethodSource.from_config(values["method"]),
        data=data,
        content=content,
        protocol=_protocol(values["protocol"]) if is_completion else None,
        tuned_file=tuned_file,
        tracking_uri=passwords.hidden(values["tracking_uri"]),
        experiment_name=str(values["experiment_name"]),
        **{key: values[key] for key in _PLAIN_KEYS},
    )
    if fixed & {"method.rank", "method.max_rank"}:
        return job
    return replace(job, method_source=job.method_source.with_arguments(**_rank_for(job, cache)))


def _rank_for(job: Job, cache: DataCache) -> dict[str, int]:
    """Return the rank that nobody chose: the true one, or one that a small matrix can have."""
    if job.protocol and job.protocol.true_rank:
        if "rank" not in job.data.arguments:
            raise ValueError(f"protocol={job.protocol.name} needs a planted matrix: data=low_rank")
        settings = declared_settings(job.method_source.name, job.method_source.target)
        name = next((name for name in ("rank", "max_rank") if name in settings), None)
        return {name: job.data.arguments["rank"]} if name else {}
    if job.protocol and job.content:
        lowered = with_suited_rank(job.method, cache.size(job.data).shape, job.protocol)
        if lowered is not job.method:
            return {"rank": vars(lowered)["rank"]}
    return {}


def _plain_values(config: DictConfig, chosen: Settings) -> dict[str, Any]:
    """Resolve a config with these values in it. Their text is never taken for a reference."""
    harmless = {k: v for k, v in chosen.items() if "${" not in repr(v) and "???" not in repr(v)}
    with temporarily_set(config, harmless):
        values: Any = OmegaConf.to_container(config, resolve=True)
    for key, value in flattened(values):
        if value == "???" and key not in chosen:
            raise ValueError(f"{key} is required: add {key}=...")
    for key, value in _without(chosen, set(harmless)).items():
        group, _, name = key.rpartition(".")
        (values[group] if group else values)[name] = value
    refuse_unknown("", values, [*_PLAIN_KEYS, *_OTHER_KEYS])
    return dict(values)


def _protocol(values: dict[str, Any]) -> Protocol:
    refuse_unknown("protocol.", values, [field.name for field in fields(Protocol)])
    return Protocol(**values)


def _without(settings: Settings, keys: set[str]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key not in keys}


def _config_name(group: str, overrides: Sequence[str], values: dict[str, Any]) -> str:
    """Return the name of a group's file, which differs from its `name` in a user's copy."""
    override = last_of_each_key(overrides).get(group)
    return value_of(override) if override else str(values[group]["name"])


def _override(config: DictConfig, key: str, value: object) -> str:
    """Write a value as an override, with the `++` that Hydra needs for a new key."""
    group, _, name = key.rpartition(".")
    node = OmegaConf.select(config, group) if group else config
    return f"{'' if name in list(node) else '++'}{key}={as_text(value)}"


def _run_name(values: dict[str, Any], overrides: Sequence[str]) -> str:
    """Name a run by its method and settings first, so that a narrow column shows how it differs."""
    of_method: list[str] = []
    others: list[str] = []
    for override in overrides:
        group, _, setting = key_of(override).partition(".")
        if setting in ("name", "_target_") or setting.startswith("search"):
            continue
        if setting:
            (of_method if group == "method" else others).append(f"{setting}={value_of(override)}")
        elif group not in ("method", "data", "protocol", "seed", "save_model"):
            others.append(override)
    if values["data"]["problem"] == "completion":
        others.append(values["protocol"]["name"])
    words = [values["method"]["name"], *of_method, values["data"]["name"], *others]
    return " ".join([*map(str, words), f"seed {values['seed']}"])
