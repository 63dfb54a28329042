"""Composing a job's configuration with Hydra, from the installed configs and the user's own."""

import difflib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import hydra
from hydra.core.config_search_path import ConfigSearchPath, SearchPathQuery
from hydra.core.plugins import Plugins
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import DictConfig, OmegaConf

from sni import conf
from sni.data_scripts.locations import default_cache_dir, default_data_dir

CONF_DIR = Path(conf.__file__).parent
USER_CONF = Path("sni_conf")  # in the working directory; `sni tune` writes here


class _UserConfFirst(SearchPathPlugin):
    """Hydra's own ways to add a folder put it last, where installed winners would hide it."""

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        ours = any(entry.path == "pkg://sni.conf" for entry in search_path.get_path())
        if ours and USER_CONF.is_dir():
            search_path.prepend("user", f"file://{USER_CONF.absolute()}", SearchPathQuery("main"))


def _by_protocol(fair: Any, as_released: Any, *exact: Any, _root_: DictConfig) -> Any:
    """Resolve `${by_protocol:FAIR,AS_RELEASED,EXACT}`. Without a third value, exact takes FAIR."""
    if _root_.protocol.name == "exact":
        return exact[0] if exact else fair
    return fair if _root_.protocol.name == "fair" else as_released


def _by_problem(completion: Any, approximation: Any, *, _root_: DictConfig) -> Any:
    return completion if _root_.data.problem == "completion" else approximation


def _is_user_file(*, _root_: DictConfig) -> bool:
    return "path" in _root_.data.keys()  # noqa: SIM118 (`in` alone skips unset keys)


Plugins.instance().register(_UserConfFirst)
OmegaConf.register_new_resolver("by_protocol", _by_protocol, replace=True)
OmegaConf.register_new_resolver("by_problem", _by_problem, replace=True)
OmegaConf.register_new_resolver("is_user_file", _is_user_file, replace=True)
OmegaConf.register_new_resolver("default_data_dir", lambda: str(default_data_dir()), replace=True)
OmegaConf.register_new_resolver("default_cache_dir", lambda: str(default_cache_dir()), replace=True)


def compose(overrides: Sequence[str], config_dir: str | None = None) -> DictConfig:
    if config_dir is not None:
        if not Path(config_dir).is_dir():
            raise FileNotFoundError(f"there is no config folder {config_dir}")
        folder = quoted(f"file://{Path(config_dir).absolute()}")
        overrides = [*overrides, f"hydra.searchpath=[{folder}]"]
    with hydra.initialize_config_module("sni.conf", version_base="1.3"):
        return hydra.compose("config", list(overrides))


def options(group: str, config_dir: str | None = None) -> list[str]:
    folders = [CONF_DIR, USER_CONF, *([Path(config_dir)] if config_dir else [])]
    return sorted({path.stem for folder in folders for path in (folder / group).glob("*.yaml")})


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def quoted(text: str) -> str:
    """The text as a value in Hydra's override grammar."""
    plain = (
        text.isascii() and text[:1].isalpha() and not set(text) & set(" \t'\"=,()[]{}#\\!&;<>~^`")
    )
    return text if plain else "'" + text.replace("'", "\\'") + "'"


def suggest(word: str, known: Iterable[str]) -> str:
    known = list(known)
    close = difflib.get_close_matches(word, known, n=1)
    return (f"did you mean {close[0]}? " if close else "") + f"Choose from: {', '.join(known)}"


def refuse_unknown(prefix: str, given: Iterable[str], known: Sequence[str]) -> None:
    for key in given:
        if key not in known:
            raise ValueError(f"there is no setting {prefix}{key}; {suggest(key, known)}")
