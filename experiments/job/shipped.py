"""The methods and protocols in `conf/`, as a run on a user's file resolves them, for `sni.fit`.

The files are merged here rather than composed by Hydra. Hydra keeps one global instance, which a
caller's own Hydra program may hold, and it would let the working directory change the settings.
"""

from dataclasses import asdict
from functools import cache
from typing import Any

from omegaconf import OmegaConf

from sni import Method
from sni.experiments.job.composition import CONF_DIR, suggest
from sni.experiments.job.config import Job
from sni.experiments.job.targets import locate
from sni.fitting import Rules

# Its stop rule is the protocol's own, so it stands in for a method that has no config.
_PLAIN_METHOD = "sni"


def shipped_rules(protocol: str) -> Rules:
    """Return the rules of the protocol with this name."""
    rules = _job(_PLAIN_METHOD, protocol).protocol
    assert rules is not None
    return rules


def shipped_method(name: str, protocol: str) -> Method:
    """Return the method of the config with this name."""
    method = _job(name, protocol).method
    assert isinstance(method, Method)
    return method


def closest_config(method: Method, protocol: str = "fair") -> str | None:
    """Return the name of the config for a method's class, or None if there is none.

    Of several configs for one class, such as `sni` and `sni_ls`, it is the one that agrees with the
    method in the most settings.
    """

    def agreement(name: str) -> int:
        shipped = asdict(shipped_method(name, protocol))
        return sum(value == getattr(method, key) for key, value in shipped.items())

    names = [name for name, kind in _completion_classes().items() if kind is type(method)]
    return max(names, key=agreement, default=None)


def shipped_settings(method: Method, protocol: str) -> dict[str, Any]:
    """Return the settings that a run would give a method of this class.

    A class without a config gets the protocol's stop rule, unless it fits its own offsets: such a
    model is Bayesian or direct, and knows when to stop.
    """
    if name := closest_config(method, protocol):
        return asdict(shipped_method(name, protocol))
    if method.fits_offsets:
        return {}
    plain = shipped_method(_PLAIN_METHOD, protocol)
    return {"max_iter": plain.max_iter, "tol": plain.tol}


@cache
def _completion_classes() -> dict[str, type[Method]]:
    """Return the class of each method config that completes matrices, by the config's name."""
    classes = {}
    for name in _names("method"):
        config = _file("method", name)
        kind = None if OmegaConf.is_missing(config, "_target_") else locate(config._target_)
        if isinstance(kind, type) and issubclass(kind, Method) and "completion" in kind.problems:
            classes[name] = kind
    return classes


@cache
def _job(method: str, protocol: str) -> Job:
    _check_choice("method", method, list(_completion_classes()))
    _check_choice("protocol", protocol, _names("protocol"))
    config: Any = OmegaConf.load(CONF_DIR / "config.yaml")
    del config["defaults"], config["hydra"]
    for group, name in (("method", method), ("protocol", protocol), ("data", "file")):
        config[group] = _file(group, name)
    return Job.from_config(config)


def _check_choice(group: str, name: str, known: list[str]) -> None:
    if name not in known:
        raise ValueError(
            f"there is no {group} {name!r} for completing a matrix; {suggest(str(name), known)}"
        )


def _names(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF_DIR / group).glob("*.yaml"))


def _file(group: str, name: str) -> Any:
    return OmegaConf.load(CONF_DIR / group / f"{name}.yaml")
