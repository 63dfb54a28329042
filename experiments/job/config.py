"""From Hydra's configuration to a checked method, protocol and data set."""

import dataclasses
import difflib
import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import hydra
from omegaconf import DictConfig, OmegaConf

from sni import Method, conf
from sni.boundary.checks import check_integer, check_number
from sni.data_scripts.datasets import KnownMatrix, Ratings
from sni.data_scripts.locations import default_cache_dir, default_data_dir
from sni.experiments.job.completion import Protocol
from sni.released import present_target

CONF_DIR = Path(conf.__file__).parent
# Where data is kept, and how it got there, has no bearing on a result.
_LOCATION_KEYS = ("data_dir", "cache_dir", "download", "url", "checksum")
_NOT_FIELDS = ("name", "_target_", "search")


def _by_protocol(fair: Any, as_released: Any, *, _root_: DictConfig) -> Any:
    return fair if _root_.protocol.name == "fair" else as_released


def _is_user_file(*, _root_: DictConfig) -> bool:
    return "path" in _root_.data.keys()  # noqa: SIM118 (`in` alone skips unset keys)


OmegaConf.register_new_resolver("by_protocol", _by_protocol, replace=True)
OmegaConf.register_new_resolver("is_user_file", _is_user_file, replace=True)
OmegaConf.register_new_resolver("default_data_dir", lambda: str(default_data_dir()), replace=True)
OmegaConf.register_new_resolver("default_cache_dir", lambda: str(default_cache_dir()), replace=True)


def compose(overrides: Sequence[str]) -> DictConfig:
    with hydra.initialize_config_module("sni.conf", version_base="1.3"):
        return hydra.compose("config", list(overrides))


def options(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF_DIR / group).glob("*.yaml"))


def suggest(word: str, known: Iterable[str]) -> str:
    known = list(known)
    close = difflib.get_close_matches(word, known, n=1)
    return (f"did you mean {close[0]}? " if close else "") + f"Choose from: {', '.join(known)}"


@dataclass(frozen=True, kw_only=True)
class Job:
    """One run's configuration, resolved and checked before any work starts."""

    method_name: str
    method: Method
    data: dict[str, Any]
    protocol: Protocol | None  # None for approximation
    seed: int
    start: str
    max_products: int | None
    time_limit: float | None
    save_model: bool
    tracking_uri: str
    experiment_name: str
    memory_limit_gb: float | None

    @classmethod
    def from_config(cls, config: DictConfig) -> "Job":
        values: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
        known = [field.name for field in dataclasses.fields(cls) if field.name != "method_name"]
        _refuse_unknown("", values, [*known, "data_dir", "cache_dir"])
        data, method = values["data"], values["method"]
        for key in data.keys() & {"data_dir", "cache_dir"}:
            data[key] = str(Path(str(data[key])).expanduser().absolute())
        protocol = None
        if data["problem"] == "completion":
            settings = {k: v for k, v in values["protocol"].items() if k not in ("max_iter", "tol")}
            protocol = _build(Protocol, "protocol.", settings)
        fields = {k: v for k, v in method.items() if k not in _NOT_FIELDS and v is not None}
        built = _build(_target(method["_target_"]), "method.", fields)
        resolved = {"method": built, "method_name": method["name"], "protocol": protocol}
        return cls(**{key: values[key] for key in known} | resolved)

    def __post_init__(self) -> None:
        check_integer("seed", self.seed, minimum=0)
        for name in ("time_limit", "memory_limit_gb"):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), positive=True)
        if self.max_products is not None:
            check_integer("max_products", self.max_products)
        if not isinstance(self.save_model, bool):
            raise TypeError(f"save_model must be true or false, not {self.save_model!r}")
        if self.start not in ("default", "complement"):
            raise ValueError(f"start must be default or complement, not {self.start!r}")
        if self.data["problem"] not in self.method.problems:
            suited = "data=synthetic_a" if self.protocol else "data=demo or data=ml100k"
            raise ValueError(
                f"method={self.method_name} does {' and '.join(self.method.problems)}, but "
                f"data={self.data['name']} calls for {self.data['problem']}: "
                f"choose another method, or {suited}"
            )
        if self.protocol and self.start != "default":
            raise ValueError("start=complement needs a known answer: use data=synthetic_a")
        if self.save_model and not (self.protocol and self.protocol.score_test):
            raise ValueError("save_model needs a completion run with protocol.score_test=true")

    def load_data(self) -> Ratings | KnownMatrix:
        arguments = {k: v for k, v in self.data.items() if k not in ("_target_", "problem")}
        return _target(self.data["_target_"])(**arguments)

    def settings(self) -> dict[str, Any]:
        """Everything that decides the result, defaults included."""
        data = {k: v for k, v in self.data.items() if k not in (*_LOCATION_KEYS, "_target_")}
        method = {"name": self.method_name, **dataclasses.asdict(self.method)}
        settings = {"method": method, "data": data, "seed": self.seed}
        if self.protocol:
            return settings | {"protocol": dataclasses.asdict(self.protocol)}
        return settings | {"start": self.start, "max_products": self.max_products}

    def key(self) -> str:
        """Equal for two jobs exactly when their settings are; 1 and 1.0 are one value."""
        canonical = json.loads(json.dumps(self.settings()), parse_int=float)
        return hashlib.sha256(json.dumps(canonical, sort_keys=True).encode()).hexdigest()[:16]


def _target(path: str) -> Any:
    """As written, since a project may have a `baselines` of its own; else by its present name."""
    for name in dict.fromkeys([path, present_target(path)]):
        try:
            return resolve_name(name)
        except (ImportError, AttributeError, ValueError) as error:
            fault = error
    raise ValueError(f"cannot import _target_ {path} ({fault}): is its folder on PYTHONPATH?")


def _build(cls: Any, prefix: str, fields: dict[str, Any]) -> Any:
    _refuse_unknown(prefix, fields, [field.name for field in dataclasses.fields(cls)])
    return cls(**fields)


def _refuse_unknown(prefix: str, given: Iterable[str], known: list[str]) -> None:
    for key in given:
        if key not in known:
            raise ValueError(f"there is no setting {prefix}{key}; {suggest(key, known)}")
