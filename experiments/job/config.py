"""The job: one method, data set, protocol and seed, built from a config and checked."""

import dataclasses
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from omegaconf import DictConfig, OmegaConf

from sni import Method
from sni.boundary.checks import check_flag, check_integer, check_number, refuse_unknown
from sni.data_scripts.datasets import Ratings
from sni.experiments.job import approximation, completion
from sni.experiments.job.completion import Protocol
from sni.experiments.job.composition import compose
from sni.experiments.job.data import Data, DataCache, DataSource, RowSample
from sni.experiments.job.method_source import MethodSource
from sni.experiments.job.outcome import SHORT_FIT_SECONDS, Outcome, with_median_times
from sni.experiments.job.overrides import is_local, key_of, last_of_each_key, value_of
from sni.experiments.job.settings import as_stored, key_of_settings
from sni.experiments.job.targets import combined_digest
from sni.fitting import Watcher, is_complete
from sni.outside import OutsideMethod

__all__ = ["Job", "compose"]

# The keys of conf/config.yaml that become fields of a job as they are.
_PLAIN_KEYS = (
    "seed",
    "start",
    "max_products",
    "time_limit",
    "save_model",
    "tracking_uri",
    "memory_limit_gb",
    "timings",
    "skip_finished",
    "sample_entries",
)
_OTHER_KEYS = (
    "method",
    "data",
    "protocol",
    "experiment_name",
    "data_dir",
    "cache_dir",
    "tuned_trials",
)


@dataclass(frozen=True, kw_only=True)
class Job:
    """Everything that one run needs. `conf/config.yaml` explains the fields that it shares.

    Attributes:
        protocol: How ratings are split, fitted and scored. Approximation has none.
        overrides: The overrides that led to this job, without the local ones.
        config_dir: The folder of the user's own configs, if the job needs one.
    """

    method_source: MethodSource
    data: DataSource
    protocol: Protocol | None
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
    overrides: tuple[str, ...] = ()
    config_dir: str | None = None

    @classmethod
    def from_config(
        cls, config: DictConfig, overrides: Sequence[str] = (), config_dir: str | None = None
    ) -> "Job":
        """Build the job that a config describes, without looking at its data.

        `resolving.resolve_job` also adds what depends on the content of a user's file.
        """
        values: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
        refuse_unknown("", values, [*_PLAIN_KEYS, *_OTHER_KEYS])
        data = DataSource.from_config(values["data"])
        is_completion = data.problem == "completion"
        return cls(
            method_source=MethodSource.from_config(values["method"]),
            data=data,
            protocol=Protocol(**values["protocol"]) if is_completion else None,
            experiment_name=str(values["experiment_name"]),
            overrides=tuple(item for item in overrides if not is_local(item)),
            config_dir=config_dir,
            **{key: values[key] for key in _PLAIN_KEYS if key in values},
        )

    def __post_init__(self) -> None:
        self._check_each_setting()
        self._check_that_settings_agree()

    def __getstate__(self) -> dict[str, Any]:
        """Pickle without the built method, so that a worker builds it from the code on disk."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @cached_property
    def method(self) -> Method | OutsideMethod:
        return self.method_source.build()

    @property
    def method_name(self) -> str:
        return self.method_source.name

    @property
    def row_sample(self) -> RowSample | None:
        """The part of the data that the job uses, or None if it uses all."""
        if self.sample_entries is None or self.protocol is None:
            return None
        return RowSample(self.sample_entries, self.protocol.test_fraction, self.seed)

    def load_data(self, cache: DataCache | None = None) -> Data:
        """Load the job's data, unless the cache holds it already."""
        return (cache or DataCache()).load(self.data, self.row_sample)

    def evaluate(self, data: Data, watch: Watcher | None = None) -> Outcome:
        """Fit and score the method. A short fit is made `timings` times, for its median time."""
        first = self.evaluate_once(data, watch)
        if first.metrics.fit_seconds >= SHORT_FIT_SECONDS or not is_complete(first.status):
            return first
        repeats = [self.evaluate_once(data) for _ in range(self.timings - 1)]
        return with_median_times([first, *repeats])

    def evaluate_once(self, data: Data, watch: Watcher | None = None) -> Outcome:
        """Fit and score the method. `watch` is called after each iteration."""
        if isinstance(data, Ratings):
            assert self.protocol is not None
            return completion.evaluate(
                self.method, data, self.protocol, self.seed, self.time_limit, watch
            )
        assert isinstance(self.method, Method)
        return approximation.evaluate(
            self.method, data, self.start, self.max_products, self.seed, self.time_limit, watch
        )

    def settings(self) -> dict[str, Any]:
        """Return everything that decides the result, with the defaults filled in."""
        digest = self.method_source.code_digest()
        if not isinstance(self.method, OutsideMethod):
            method = {"name": self.method_name, **dataclasses.asdict(self.method)}
        else:  # An outsider's defaults are part of its code, and so of the digest.
            method = {"name": self.method_name, **self.method.settings}
            # A key takes 1 and 1.0 for one value, but an outsider may not: in scikit-learn they
            # can mean one feature and all of them.
            floats = sorted(key for key, value in method.items() if isinstance(value, float))
            if digest and floats:
                digest = combined_digest(digest, *floats)
        if digest:
            method["source_digest"] = digest
        settings: dict[str, Any] = {
            "method": method,
            "data": self.data.settings(),
            "seed": self.seed,
        }
        if self.sample_entries:
            settings["sample_entries"] = self.sample_entries
        if self.protocol:
            settings["protocol"] = {
                k: v
                for k, v in dataclasses.asdict(self.protocol).items()
                if k not in ("preset", "max_iter", "tol") and (k, v) != ("clip", True)
            }
        else:
            settings |= {"start": self.start, "max_products": self.max_products}
        return as_stored(settings)

    def key(self) -> str:
        """Return the digest of the settings, by which a finished run is recognised."""
        return key_of_settings(self.settings())

    def config_name(self, group: str) -> str:
        """Return the name of the config file behind the group "method" or "data".

        It differs from the config's `name` field when a user has copied a file.
        """
        if override := last_of_each_key(self.overrides).get(group):
            return value_of(override)
        return self.method_name if group == "method" else self.data.name

    def command(self) -> str:
        """Return the command that repeats this job."""
        config_dir = ["--config-dir", self.config_dir] if self.config_dir else []
        return shlex.join(["sni", "run", *config_dir, *self.overrides])

    def name(self) -> str:
        """Return a name for the run, such as "sni rank=4 ml1m fair seed 0".

        The method and its settings come first, so that a narrow column shows how runs differ.
        """
        method_settings, other_settings = [], []
        for override in self.overrides:
            group, _, setting = key_of(override).partition(".")
            if key_of(override) in ("method.name", "method._target_"):
                continue  # The name already tells which method it is.
            if group == "method" and setting:
                method_settings.append(f"{setting}={value_of(override)}")
            elif setting:
                other_settings.append(f"{setting}={value_of(override)}")
            elif group not in ("method", "data", "protocol", "seed", "save_model"):
                other_settings.append(override)
        words = [self.method_name, *method_settings, self.data.name, *other_settings]
        if self.protocol:
            words.append(self.protocol.name)
        return " ".join([*words, f"seed {self.seed}"])

    def _check_each_setting(self) -> None:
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

    def _check_that_settings_agree(self) -> None:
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
        if self.save_model and isinstance(self.method, OutsideMethod):
            raise ValueError(f"save_model needs factors, which {self.method_name} does not give")
        if self.sample_entries and (self.protocol is None or self.protocol.score_test):
            raise ValueError("sample_entries is for tuning: add protocol.score_test=false")
