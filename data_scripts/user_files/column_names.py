"""Recognise the user, item and value columns by name."""

import re

from sni.boundary.ids import id_key
from sni.data_scripts.datasets import DataError
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import CellTable, shown

TRIPLE = ("user", "item", "value")
PAIR = ("user", "item")
TOTALS = ("total", "totals", "grand total", "sum", "all", "mean", "average")

# Per role, groups of names in falling order of preference.
_NAMES = {
    "user": ("user uid", "customer cust reviewer rater member visitor person row"),
    "item": ("item iid", "movie film product book song track anime joke game asin isbn col column"),
    "value": ("rating ratings", "value val score stars overall", "count plays weight"),
}
_ID_SUFFIXES = ("id", "idx", "index", "", "s", "name")
_TIME_NAMES = ("timestamp", "time", "date", "datetime", "ts")
_RECBOLE_TYPE = re.compile(r":(token|float)(_seq)?$")
_ID_NAME = re.compile(r"(^|[\W_])(?i:id|idx|index|token|unnamed: 0)$|[a-z](Id|ID)$")


def preference(name: str, role: str) -> int | None:
    """How well a name suits a role (lower is better), or None if it does not."""
    plain = _plain(name)
    if role == "value":
        plain = plain.removeprefix("book")
    suffixes = ("",) if role == "value" else _ID_SUFFIXES
    for group, stems in enumerate(_NAMES[role]):
        for rank, suffix in enumerate(suffixes):
            if plain.endswith(suffix) and plain.removesuffix(suffix) in stems.split():
                return group * len(suffixes) + rank
    return None


def named_roles(names: list[str], options: ReadOptions) -> set[str]:
    """The roles for which one of these names is configured or recognised."""
    return {role for role in TRIPLE if _candidates(names, role, options)}


def names_ratings(name: str) -> bool:
    """Whether it names the values beyond doubt, as "count" and "weight" do not."""
    return preference(name, "value") in (0, 1)


def names_ids(name: str) -> bool:
    return _ID_NAME.search(name) is not None


def is_recognised(name: str) -> bool:
    """Whether a column of this name has a job other than holding values."""
    return not name or names_ids(name) or _plain(name) == "year" or _suits_another_job(name)


def find_columns(table: CellTable, roles: tuple[str, ...], options: ReadOptions) -> list[int]:
    """The position of each role's column; roles without a name take the rest in order."""
    names, width = table.names, len(table.columns)
    found = {
        role: configured_column(table, f"{role}_column", wanted, options)
        for role in roles
        if (wanted := options.columns[role]) is not None
    }
    for role in roles:
        if role in found or names is None:
            continue
        matches = [c for c in _candidates(names, role, options) if c not in found.values()]
        if len(matches) > 1:
            raise DataError(
                f"columns {' and '.join(shown(names[c]) for c in matches)} could each hold the "
                f"{role}; choose with {options.setting(f'{role}_column', 'NAME_OR_POSITION')}"
            )
        if matches:
            found[role] = matches[0]
    if len(set(found.values())) < len(found):
        raise DataError("the user, item and value columns must be different columns")

    open_roles = [role for role in roles if role not in found]
    rest = [column for column in range(width) if column not in found.values()]
    if names is not None:
        rest = [c for c in rest if names[c] and not _suits_another_job(names[c])]
        # Besides an index, as in "index, student, course, grade".
        if len(rest) > len(open_roles) and names[rest[0]].casefold() in ("index", "unnamed: 0"):
            rest = rest[1:]
    if len(rest) == len(open_roles) or (names is None and len(rest) > len(open_roles)):
        found.update(zip(open_roles, rest, strict=False))
        is_id = names and "value" in open_roles and is_recognised(names[found["value"]])
        open_roles = ["value"] if is_id else []
    if open_roles:
        remedy = " ".join(options.setting(f"{role}_column", "NAME") for role in open_roles)
        raise DataError(
            f"found no {' or '.join(open_roles)} column among {_listed(table)}; "
            f"if there is one, set {remedy}"
        )
    return [found[role] for role in roles]


def configured_column(table: CellTable, key: str, wanted: str | int, options: ReadOptions) -> int:
    """The column that a setting means, by its name or its position in the file."""
    if type(wanted) is int and wanted - 1 in table.positions:
        return table.positions.index(wanted - 1)
    matches = _called(table.names or [], str(wanted))
    if len(matches) != 1:
        raise DataError(
            f"{options.setting(key, wanted)} must match exactly one of {_listed(table)}"
            + ("" if isinstance(wanted, str) else " (positions count from 1)")
        )
    return matches[0]


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", _RECBOLE_TYPE.sub("", name).casefold())


def _suits_another_job(name: str) -> bool:
    return _plain(name) in _TIME_NAMES or any(preference(name, r) is not None for r in TRIPLE)


def _called(names: list[str], wanted: str) -> list[int]:
    exact, key = [c for c, name in enumerate(names) if name == wanted], id_key(wanted).casefold()
    folded = (id_key(name).casefold() for name in names)
    return exact or [
        c for c, name in enumerate(folded) if key in (name, _RECBOLE_TYPE.sub("", name))
    ]


def _candidates(names: list[str], role: str, options: ReadOptions) -> list[int]:
    wanted = options.columns[role]
    if isinstance(wanted, str):
        return _called(names, wanted)
    ranks = {
        c: rank for c, name in enumerate(names) if (rank := preference(name, role)) is not None
    }
    return [column for column, rank in ranks.items() if rank == min(ranks.values())]


def _listed(table: CellTable) -> str:
    names, width = table.names, len(table.columns)
    if names is None:
        return f"its {width} unnamed column(s)"
    return "the columns " + ", ".join(map(shown, names[:12])) + (", ..." if width > 12 else "")
