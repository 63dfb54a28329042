"""Spell a setting as a user would type it, so that a message's remedy works as it is printed."""

import re
import shlex

_KEYWORDS = {"user_column": "user", "item_column": "item", "value_column": "value"}
_PLACEHOLDERS = ("N", "NAME", "NAME_OR_POSITION", "CHARACTER")  # for the user to replace
# Text that Hydra takes as a string without quotes.
_BARE_IN_HYDRA = re.compile(r"(?!(true|false|null|inf|nan)$)([a-z_][a-z0-9_./:-]*|[-.]+)", re.I)


def as_config_key(key: str, value: object) -> str:
    """Return the setting as an override of `sni run`, such as `data.header=true`."""
    override = f"data.{key}={_in_hydra(value)}"
    return shlex.quote(override) if '"' in override else override


def as_flag(key: str, value: object) -> str:
    """Return the setting as a command's flag, such as `--header true`."""
    text = shlex.quote(value) if isinstance(value, str) else _in_hydra(value)
    return f"--{key.replace('_', '-')} {text}"


def as_keyword(key: str, value: object) -> str:
    """Return the setting as an argument of `sni.fit`, such as `layout='wide'`."""
    is_placeholder = isinstance(value, str) and value in _PLACEHOLDERS
    return f"{_KEYWORDS.get(key, key)}={value if is_placeholder else repr(value)}"


def _in_hydra(value: object) -> str:
    """Return a value in the grammar of Hydra's overrides."""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_in_hydra, value))}]"
    if not isinstance(value, str):
        return str(value).lower()
    if _BARE_IN_HYDRA.fullmatch(value):
        return value
    return '"' + value.replace('"', '\\"').replace("${", "\\${") + '"'
