"""Composing a job's config with Hydra, from the installed config files and the user's own."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import hydra
import omegaconf.base
from hydra.core.config_search_path import ConfigSearchPath, SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, OverrideType
from hydra.core.plugins import Plugins
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import DictConfig, OmegaConf, open_dict

from sni.boundary.checks import suggest
from sni.data_scripts.locations import default_cache_dir, default_data_dir
from sni.experiments.job.overrides import Settings, flattened, quoted
from sni.presets import CONF_DIR, by_preset

USER_CONF = Path("sni_conf")  # It lies in the working directory, and `sni tune` writes to it.


class _UserConfFirst(SearchPathPlugin):
    """Makes Hydra look in `sni_conf` before it looks among the installed configs.

    Hydra's own ways to add a folder put it last, where an installed file would hide the user's.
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


# OmegaConf would parse each ${…} anew for every job, which is most of the time of planning a study.
omegaconf.base.parse = cache(omegaconf.base.parse)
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


def config_folders(config_dir: str | None = None) -> list[Path]:
    """Return the folders of configs, in the order in which they are searched."""
    return [USER_CONF, CONF_DIR, *([Path(config_dir)] if config_dir else [])]


def options(group: str, config_dir: str | None = None) -> list[str]:
    """Return the names of the config files in a group, such as all values of `method=`."""
    folders = config_folders(config_dir)
    return sorted({path.stem for folder in folders for path in (folder / group).glob("*.yaml")})


@cache
def parsed(override: str) -> Override:
    """Read an override as Hydra does."""
    return OverridesParser.create().parse_override(override)


class ConfigCache:
    """Composes each choice of config files once, and then only changes values in the result.

    Hydra needs a tenth of a second for one config, and the paper's studies have thousands.
    """

    def __init__(self, config_dir: str | None, local_overrides: Sequence[str]) -> None:
        self._config_dir, self._local_overrides = config_dir, local_overrides
        self._configs: dict[tuple[str, ...], DictConfig] = {}
        self._keys: dict[tuple[str, ...], set[str]] = {}

    def keys(self, files: tuple[str, ...]) -> set[str]:
        """Return the dotted keys of all values in these files, such as those of "method=sni"."""
        if files not in self._keys:
            for group, _, name in (override.partition("=") for override in files):
                if name not in (known := options(group, self._config_dir)):
                    raise ValueError(f"there is no {group}={name}; {suggest(name, known)}")
            values: Any = OmegaConf.to_container(self._composed(files))
            self._keys[files] = {key for key, _ in flattened(values)}
        return self._keys[files]

    @contextmanager
    def overridden(self, files: tuple[str, ...], overrides: Sequence[str]) -> Iterator[DictConfig]:
        """Give the config with these overrides, for use within the block only."""
        keys, changes = self.keys(files), [parsed(override) for override in overrides]
        # Only Hydra can add or delete a key, or merge mappings.
        if all(
            item.type == OverrideType.CHANGE
            and item.key_or_group in keys
            and not item.is_sweep_override()
            for item in changes
        ):
            config = self._composed(files)
            with temporarily_set(config, {item.key_or_group: item.value() for item in changes}):
                yield config
        else:
            yield self._composed((*files, *overrides))

    def _composed(self, overrides: tuple[str, ...]) -> DictConfig:
        if overrides not in self._configs:
            given = [*overrides, *self._local_overrides]
            self._configs[overrides] = compose(given, self._config_dir)
        return self._configs[overrides]
