"""The job: one method, data set, protocol and seed, as plain values."""

import math
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any

from sni import Method
from sni.boundary.checks import check_flag, check_integer, check_number
from sni.data_scripts.datasets import Ratings
from sni.experiments.job import approximation, completion, identity
from sni.experiments.job.data import Data, DataCache, DataSource, Sample
from sni.experiments.job.method_source import MethodSource
from sni.experiments.job.outcome import Outcome, Timing
from sni.fitting import Watcher
from sni.outside import OutsideMethod
from sni.protocol import Protocol


@dataclass(frozen=True, kw_only=True)
class Job:
    """Everything that one run needs. `conf/config.yaml` explains the fields that it shares.

    Attributes:
        name: What the run is called, such as "sni rank=4 ml1m fair seed 0".
        command: The `sni run` command that repeats it.
        protocol: How ratings are split, fitted and scored. Approximation has none.
        content: What the data holds, if its settings leave its content open, as for a file.
        tuned_file: The name of the file in which `sni tune` keeps this job's settings.
        timing_seconds: A short fit is timed no further once its timings add up to this.
    """

    name: str
    command: str
    method_source: MethodSource
    data: DataSource
    content: tuple[str, ...]
    protocol: Protocol | None
    tuned_file: str | None
    seed: int
    start: str
    max_products: int | None
    time_limit: float | None
    save_model: bool
    tracking_uri: str
    experiment_name: str
    memory_limit_gb: float | None
    timings: int
    skip_finished: bool
    sample_entries: int | None
    timing_seconds: float = math.inf

    def __post_init__(self) -> None:
        self._check_each_setting()
        self._check_that_settings_agree()

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the fields alone, so that a worker builds the method from the code on disk."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def method(self) -> Method:
        method = self.method_source.build()
        if isinstance(method, OutsideMethod) and self.protocol and self.protocol.max_iter:
            return replace(method, max_iter=self.protocol.max_iter)
        return method

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The values that decide the result, with the defaults filled in, as a record has them."""
        settings: dict[str, Any] = {
            "method": self.method_source.settings(self.method),
            "data": self.data.settings(),
            "seed": self.seed,
        }
        if self.sample_entries:
            settings["sample_entries"] = self.sample_entries
        if self.protocol is None:
            settings |= {"start": self.start, "max_products": self.max_products}
        else:
            # These act through the method's settings, except on a function that yields.
            copied = {"preset", "true_rank", "tol", "max_iter"}
            if isinstance(self.method, OutsideMethod) and self.method.is_iterative:
                copied.remove("max_iter")
            rules = asdict(self.protocol).items()
            settings["protocol"] = {name: value for name, value in rules if name not in copied}
        return identity.stored_settings(settings)

    @cached_property
    def key(self) -> str:
        """A digest of all that sni knows to decide the result."""
        return identity.key(self.settings, self.content, self.method_source.target)

    def load_data(self, cache: DataCache | None = None) -> Data:
        """Load the job's data, or the sample of it that a trial uses."""
        sample = None
        if self.sample_entries and self.protocol:
            sample = Sample(self.sample_entries, self.protocol.test_fraction, self.seed)
        return (cache or DataCache()).load(self.data, sample)

    def evaluate(self, data: Data, watch: Watcher | None = None) -> Outcome:
        """Fit and score the method. `watch` is called after each iteration."""
        timing = Timing(self.timings, self.timing_seconds)
        run: dict[str, Any] = {"seed": self.seed, "time_limit": self.time_limit, "watch": watch}
        if isinstance(data, Ratings):
            assert self.protocol is not None
            return completion.evaluate(self.method, data, self.protocol, timing=timing, **run)
        return approximation.evaluate(
            self.method, data, self.start, self.max_products, timing=timing, **run
        )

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
        method_name = self.method_source.name
        if self.data.problem not in self.method.problems:
            suited = "data=synthetic_a" if self.protocol else "data=demo or data=ml100k"
            raise ValueError(
                f"method={method_name} does {' and '.join(self.method.problems)}, but "
                f"data={self.data.name} calls for {self.data.problem}: "
                f"choose another method, or {suited}"
            )
        if self.protocol and self.start != "default":
            raise ValueError("start=complement needs a known answer: use data=synthetic_a")
        if self.save_model and not (self.protocol and self.protocol.score_test):
            raise ValueError("save_model needs a completion run with protocol.score_test=true")
        if self.save_model and isinstance(self.method, OutsideMethod):
            raise ValueError(f"save_model needs factors, which {method_name} does not give")
        if self.sample_entries and (self.protocol is None or self.protocol.score_test):
            raise ValueError("sample_entries is for tuning: add protocol.score_test=false")
