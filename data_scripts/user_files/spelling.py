"""How a user types a setting, so that a message's remedy works as it is printed."""

import re
import shlex

_KEYWORDS = {"user_column": "user", "item_column": "item", "value_column": "value"}
_PLACEHOLDERS = ("N", "NAME", "NAME_OR_POSITION", "CHARACTER")
_BARE_IN_HYDRA = re.compile(r"(?!(true|false|null|inf|nan)$)([a-z_][a-z0-9_./:-]*|[-.]+)", re.I)


def as_config_key(key: str, value: object) -> str:
    override = f"data.{key}={_in_hydra(value)}"
    return shlex.quote(override) if '"' in override else override


def as_flag(key: str, value: object) -> str:
    text = shlex.quote(value) if isinstance(value, str) else _in_hydra(value)
    return f"--{key.replace('_', '-')} {text}"


def as_keyword(key: str, value: object) -> str:
    is_open = isinstance(value, str) and value in _PLACEHOLDERS
    return f"{_KEYWORDS.get(key, key)}={value if is_open else repr(value)}"


def _in_hydra(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_in_hydra, value))}]"
    if not isinstance(value, str):
        return str(value).lower()
    if _BARE_IN_HYDRA.fullmatch(value):
        return value
    return '"' + value.replace('"', '\\"').replace("${", "\\${") + '"'
