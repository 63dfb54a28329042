"""Composing a job's config with Hydra, from the installed config files and the user's own."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import hydra
from hydra.core.config_search_path import ConfigSearchPath, SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import DictConfig, OmegaConf, open_dict

from sni.data_scripts.locations import default_cache_dir, default_data_dir
from sni.experiments.job.overrides import Settings, quoted
from sni.presets import CONF_DIR, by_preset

USER_CONF = Path("sni_conf")  # It lies in the working directory, and `sni tune` writes to it.


class _UserConfFirst(SearchPathPlugin):
    """Makes Hydra look in `sni_conf` before it looks among the installed configs.

    Hydra's own ways to add a folder put it last, where the installed tuned settings would hide
    the user's.
    """

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        is_ours = any(entry.path == "pkg://sni.conf" for entry in search_path.get_path())
        if is_ours and USER_CONF.is_dir():
            search_path.prepend("user", f"file://{USER_CONF.absolute()}", SearchPathQuery("main"))


def _by_protocol(fair: Any, as_released: Any, *exact: Any, _root_: DictConfig) -> Any:
    """Resolve `${by_protocol:FAIR,AS_RELEASED,EXACT}`. Without a third value, exact takes FAIR."""
    value = by_preset(_root_.protocol.preset, fair, as_released, *exact)
    # Hydra's `--resolve` refuses a plain list.
    return OmegaConf.create(value) if isinstance(value, list) else value


def _by_problem(completion: Any, approximation: Any, *, _root_: DictConfig) -> Any:
    """Resolve `${by_problem:COMPLETION,APPROXIMATION}`."""
    return completion if _root_.data.problem == "completion" else approximation


def _is_user_file(*, _root_: DictConfig) -> bool:
    """Resolve `${is_user_file:}`."""
    return "path" in _root_.data.keys()  # noqa: SIM118 (`in` alone skips unset keys)


Plugins.instance().register(_UserConfFirst)
OmegaConf.register_new_resolver("by_protocol", _by_protocol, replace=True)
OmegaConf.register_new_resolver("by_problem", _by_problem, replace=True)
OmegaConf.register_new_resolver("is_user_file", _is_user_file, replace=True)
OmegaConf.register_new_resolver("default_data_dir", lambda: str(default_data_dir()), replace=True)
OmegaConf.register_new_resolver("default_cache_dir", lambda: str(default_cache_dir()), replace=True)


def compose(overrides: Sequence[str], config_dir: str | None = None) -> DictConfig:
    """Return the config that `sni run` would have with these overrides and `--config-dir`."""
    if config_dir is not None:
        if not Path(config_dir).is_dir():
            raise FileNotFoundError(f"there is no config folder {config_dir}")
        folder = quoted(f"file://{Path(config_dir).absolute()}")
        overrides = [*overrides, f"hydra.searchpath=[{folder}]"]
    # Hydra has one global instance, which the program that calls `sni.compare` may be using.
    callers_hydra = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        with hydra.initialize_config_module("sni.conf", version_base="1.3"):
            return hydra.compose("config", list(overrides))
    finally:
        GlobalHydra.instance().hydra = callers_hydra


@contextmanager
def temporarily_set(config: DictConfig, settings: Settings) -> Iterator[None]:
    """Change values in a config, or add them, and restore it afterwards.

    A study has thousands of configs that differ in a few values. Composing each of them, or even
    copying one, takes far longer than this.
    """
    previous: list[tuple[DictConfig, str, Any]] = []
    absent = object()
    try:
        for key, value in settings.items():
            parent_key, _, name = key.rpartition(".")
            parent = OmegaConf.select(config, parent_key) if parent_key else config
            unresolved = dict(parent.items_ex(resolve=False, keys=[name]))
            previous.append((parent, name, unresolved.get(name, absent)))
            with open_dict(parent):
                parent[name] = value
        yield
    finally:
        for parent, name, value in reversed(previous):
            with open_dict(parent):
                if value is absent:
                    parent.pop(name, None)
                else:
                    parent[name] = value


def options(group: str, config_dir: str | None = None) -> list[str]:
    """Return the names of the config files in a group, such as all values of `method=`."""
    folders = [CONF_DIR, USER_CONF]
    if config_dir:
        folders.append(Path(config_dir))
    return sorted({path.stem for folder in folders for path in (folder / group).glob("*.yaml")})
