"""From Hydra's configuration to a checked job."""

import dataclasses
import hashlib
import inspect
import json
import shlex
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from omegaconf import DictConfig, OmegaConf

from sni import Method
from sni.boundary.checks import check_flag, check_integer, check_number
from sni.data_scripts.datasets import Ratings
from sni.experiments.job import approximation, completion, tuned
from sni.experiments.job.completion import Protocol
from sni.experiments.job.composition import compose, key_of, refuse_unknown
from sni.experiments.job.data import (
    LOCATION_KEYS,
    Data,
    DataSource,
    locate,
    sample_of_rows,
    size_of,
)
from sni.experiments.job.outcome import SHORT_SECONDS, Outcome, with_median_times
from sni.fitting import Watcher, is_complete, with_possible_rank

__all__ = ["Job", "compose", "is_local"]

_NOT_FIELDS = ("name", "_target_", "search", "search_large")
_LOCAL_KEYS = (
    *("tracking_uri", "experiment_name", "skip_finished", "data_dir", "cache_dir"),
    *(f"data.{key}" for key in LOCATION_KEYS),
)


def is_local(override: str) -> bool:
    """Whether it says where or how a job runs: that differs between machines, and is not kept."""
    return key_of(override) in _LOCAL_KEYS or key_of(override).startswith(("hydra.", "hydra/"))


@dataclass(frozen=True, kw_only=True)
class Job:
    """One run's configuration, resolved and checked before any work starts."""

    method_name: str
    method: Method
    data: DataSource
    protocol: Protocol | None  # None for approximation
    seed: int
    start: str
    max_products: int | None
    time_limit: float | None
    save_model: bool
    tracking_uri: str
    experiment_name: str
    memory_limit_gb: float | None
    timings: int = 1
    skip_finished: bool = False
    sample_entries: int | None = None
    overrides: tuple[str, ...] = ()  # those that led here, less the local ones
    config_dir: str | None = None

    @classmethod
    def from_config(
        cls, config: DictConfig, overrides: Sequence[str] = (), config_dir: str | None = None
    ) -> "Job":
        values: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
        derived = ("method_name", "overrides", "config_dir")
        known = [field.name for field in dataclasses.fields(cls) if field.name not in derived]
        refuse_unknown("", values, [*known, "data_dir", "cache_dir"])
        data, method, protocol = DataSource.from_config(values["data"]), values["method"], None
        if data.problem == "completion":
            settings = {k: v for k, v in values["protocol"].items() if k not in ("max_iter", "tol")}
            protocol = _build(Protocol, "protocol.", settings)
        fields = {k: v for k, v in method.items() if k not in _NOT_FIELDS and v is not None}
        resolved = {
            "method": _build(locate(method["_target_"]), "method.", fields),
            "method_name": str(method["name"]),
            "data": data,
            "protocol": protocol,
            "experiment_name": str(values["experiment_name"]),
            "overrides": tuple(item for item in overrides if not is_local(item)),
            "config_dir": config_dir,
        }
        return cls(**{key: values[key] for key in known if key in values} | resolved)

    def __post_init__(self) -> None:
        check_integer("timings", self.timings)
        check_integer("seed", self.seed, minimum=0)
        for name in ("time_limit", "memory_limit_gb"):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), positive=True)
        for name in ("max_products", "sample_entries"):
            if getattr(self, name) is not None:
                check_integer(name, getattr(self, name))
        for name in ("save_model", "skip_finished"):
            check_flag(name, getattr(self, name))
        if self.start not in ("default", "complement"):
            raise ValueError(f"start must be default or complement, not {self.start!r}")
        if self.data.problem not in self.method.problems:
            suited = "data=synthetic_a" if self.protocol else "data=demo or data=ml100k"
            raise ValueError(
                f"method={self.method_name} does {' and '.join(self.method.problems)}, but "
                f"data={self.data.name} calls for {self.data.problem}: "
                f"choose another method, or {suited}"
            )
        if self.protocol and self.start != "default":
            raise ValueError("start=complement needs a known answer: use data=synthetic_a")
        if self.save_model and not (self.protocol and self.protocol.score_test):
            raise ValueError("save_model needs a completion run with protocol.score_test=true")
        if self.sample_entries and (self.protocol is None or self.protocol.score_test):
            raise ValueError("sample_entries is for tuning: add protocol.score_test=false")

    def load_data(self) -> Data:
        data = self.data.load()
        if self.sample_entries and self.protocol and isinstance(data, Ratings):
            return sample_of_rows(data, self.sample_entries, self.protocol.test_fraction, self.seed)
        return data

    def suited_to(self, data: Data) -> "Job":
        """With what only a loaded file can tell: its tuned settings, and the rank it can bear."""
        if self.data.size() is not None or not isinstance(data, Ratings):
            return self
        job, given = self, {key_of(item).removeprefix("method.") for item in self.overrides}
        path = tuned.find(tuned.file_name(*self.configs(), data.fingerprint))
        if (
            path
            and self.protocol
            and self.protocol.name == "fair"
            and "~tuned" not in self.overrides
        ):
            winners = {k: v for k, v in tuned.read(path).items() if k not in given}
            overrides = (*self.overrides, *(f"method.{k}={v}" for k, v in winners.items()))
            job = replace(job, method=replace(job.method, **winners), overrides=overrides)
            given |= winners.keys()
        if "rank" in given:
            return job
        return replace(job, method=with_possible_rank(job.method, size_of(data)[:2]))

    def evaluate(self, data: Data, watch: Watcher | None = None) -> Outcome:
        first = self.evaluate_once(data, watch)
        if first.metrics.fit_seconds >= SHORT_SECONDS or not is_complete(first.status):
            return first
        return with_median_times(
            [first, *(self.evaluate_once(data) for _ in range(self.timings - 1))]
        )

    def evaluate_once(self, data: Data, watch: Watcher | None = None) -> Outcome:
        shared = (self.seed, self.time_limit, watch)
        if isinstance(data, Ratings):
            assert self.protocol is not None
            return completion.evaluate(self.method, data, self.protocol, *shared)
        return approximation.evaluate(self.method, data, self.start, self.max_products, *shared)

    def settings(self) -> dict[str, Any]:
        """Everything that decides the result, defaults included."""
        method = {"name": self.method_name, **dataclasses.asdict(self.method)}
        if digest := _outside_source(type(self.method)):
            method["source_digest"] = digest
        settings = {"method": method, "data": self.data.settings(), "seed": self.seed}
        if self.sample_entries:
            settings["sample_entries"] = self.sample_entries
        if self.protocol:
            return settings | {"protocol": self.protocol.settings()}
        return settings | {"start": self.start, "max_products": self.max_products}

    def key(self) -> str:
        return key_of_settings(self.settings())

    def configs(self) -> tuple[str, str]:
        """The method's and the data's config files, whose `name` fields may differ from theirs."""
        chosen = dict(item.partition("=")[::2] for item in self.overrides)
        return chosen.get("method", self.method_name), chosen.get("data", self.data.name)

    def command(self) -> str:
        folder = ["--config-dir", self.config_dir] if self.config_dir else []
        return shlex.join(["sni", "run", *folder, *self.overrides])

    def name(self) -> str:
        """What tells this run from its neighbours comes first, where a narrow column shows it."""
        own = [item.lstrip("+") for item in self.overrides if "." in key_of(item)]
        method = [item.removeprefix("method.") for item in own if item.startswith("method.")]
        groups = ("method", "data", "protocol", "seed", "save_model")
        others = [
            item.lstrip("+").partition(".")[2] if "." in key_of(item) else item
            for item in self.overrides
            if key_of(item) not in groups and not key_of(item).startswith("method.")
        ]
        protocol = [self.protocol.name] if self.protocol else []
        words = [self.method_name, *method, self.data.name, *others, *protocol, f"seed {self.seed}"]
        return " ".join(words)


def key_of_settings(settings: dict[str, Any]) -> str:
    """Equal for two jobs exactly when their settings are; 1 and 1.0 are one value."""
    canonical = json.loads(json.dumps(settings), parse_int=float)
    return hashlib.sha256(json.dumps(canonical, sort_keys=True).encode()).hexdigest()[:16]


@cache
def _outside_source(method: type) -> str | None:
    """Of the file that defines a user's method, so that editing it makes its runs stale."""
    if not method.__module__.startswith("sni."):
        with suppress(OSError, TypeError):  # defined in a notebook, say
            source = inspect.getsource(inspect.getmodule(method) or method)
            return hashlib.sha256(source.encode()).hexdigest()[:12]
    return None


def _build(cls: Any, prefix: str, fields: dict[str, Any]) -> Any:
    refuse_unknown(prefix, fields, [field.name for field in dataclasses.fields(cls)])
    return cls(**fields)
