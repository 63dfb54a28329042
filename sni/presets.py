"""The protocols, and each method's settings under them, as `sni run` has them on a user's file.

They are read from the files in `conf`, without Hydra: that is slow to import, keeps one global
instance, and would let the working directory change the settings.
"""

import json
import re
from dataclasses import asdict, fields, replace
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import yaml

from sni import conf
from sni.boundary.checks import suggest
from sni.method import Method, given_settings
from sni.protocol import Protocol

CONF_DIR = Path(conf.__file__).parent


def by_preset(preset: str, fair: Any, as_released: Any, *exact: Any) -> Any:
    """Choose a value of `${by_protocol:FAIR,AS_RELEASED,EXACT}`. EXACT defaults to FAIR."""
    if preset == "exact":
        return exact[0] if exact else fair
    return fair if preset == "fair" else as_released


def protocol_named(name: str) -> Protocol:
    """Return the protocol of the config with this name, unless it is for planted matrices."""
    configs = {key: c for key, c in _configs("protocol").items() if not c.get("true_rank")}
    _check_choice("protocol", name, list(configs))
    config = configs[name]
    return Protocol(**{key: _resolved(value, Protocol()) for key, value in config.items()})


def method_named(name: str, protocol: Protocol) -> Method:
    """Return the method of the config with this name."""
    _check_choice("method", name, list(_classes()))
    kind, config = _classes()[name], _configs("method")[name]
    settings = {field.name: _resolved(config.get(field.name), protocol) for field in fields(kind)}
    return kind(**{key: value for key, value in settings.items() if value is not None})


def config_of(method: Method) -> str | None:
    """Return the name of the config for a method's class, or None if there is none.

    Of several for one class, such as `sni` and `sni_ls`, it is the one that the method agrees with
    in the most settings.
    """

    def agreement(name: str) -> int:
        configured = asdict(method_named(name, Protocol()))
        return sum(value == getattr(method, key) for key, value in configured.items())

    names = [name for name, kind in _classes().items() if kind is type(method)]
    return max(names, key=agreement, default=None)


def completed(method: Method, protocol: Protocol) -> Method:
    """Give a method the protocol's value of each setting but `rank` that its caller left out.

    A class without a config gets only the protocol's stop rule, unless it fits its own offsets:
    such a model is Bayesian or direct, and knows when to stop.
    """
    settings: dict[str, Any] = {}
    if name := config_of(method):
        settings = asdict(method_named(name, protocol))
    elif not method.fits_offsets and protocol.max_iter is not None:
        settings = {"max_iter": protocol.max_iter, "tol": protocol.tol}
    chosen = {"rank", *given_settings(method)}
    return replace(method, **{key: value for key, value in settings.items() if key not in chosen})


def _resolved(value: Any, protocol: Protocol) -> Any:
    """Resolve a setting as Hydra would when completing a user's file."""
    if not (isinstance(value, str) and value.startswith("${")):
        return value
    text = re.sub(r"\$\{protocol\.(\w+)}", lambda key: json.dumps(vars(protocol)[key[1]]), value)
    if not text.startswith("${"):
        return json.loads(text)
    resolver, _, listed = text[2:-1].partition(":")
    if resolver == "is_user_file":
        return True
    choices = [_plain(item) for item in listed.split(",")]
    return choices[0] if resolver == "by_problem" else by_preset(protocol.preset, *choices)


def _plain(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text


@cache
def _configs(group: str) -> dict[str, dict[str, Any]]:
    paths = sorted((CONF_DIR / group).glob("*.yaml"))
    return {path.stem: yaml.safe_load(path.read_bytes()) for path in paths}


@cache
def _classes() -> dict[str, type[Method]]:
    """Return the class of each of the library's methods for completion, by its config's name."""
    targets = {name: config["_target_"] for name, config in _configs("method").items()}
    classes = {
        name: resolve_name(target)
        for name, target in targets.items()
        if target.startswith("sni.") and not target.startswith("sni.experiments.")
    }
    return {name: kind for name, kind in classes.items() if "completion" in kind.problems}


def _check_choice(group: str, name: str, known: list[str]) -> None:
    if name not in known:
        raise ValueError(
            f"there is no {group} {name!r} for completing a matrix; {suggest(str(name), known)}"
        )
