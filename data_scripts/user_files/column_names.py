"""Recognise the user, item and value columns by name. Those three jobs are the roles."""

import re

from sni.boundary.ids import id_key
from sni.data_scripts.datasets import DataError
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import CellTable, shown

TRIPLE = ("user", "item", "value")
PAIR = ("user", "item")
TOTALS = ("total", "totals", "grand total", "sum", "all", "mean", "average")

# For each role, groups of names in falling order of preference.
_NAMES = {
    "user": ("user uid", "customer cust reviewer rater member visitor person row"),
    "item": ("item iid", "movie film product book song track anime joke game asin isbn col column"),
    "value": ("rating ratings", "value val score stars overall", "count plays weight"),
}
_SURE_VALUE_GROUPS = 2  # the names in the last group often belong to something else
# What may follow the name of a user or item column, in falling order of preference.
_ID_SUFFIXES = ("id", "idx", "index", "", "s", "name")
_TIME_NAMES = ("timestamp", "time", "date", "datetime", "ts")
_INDEX_NAMES = ("index", "unnamed: 0")
_RECBOLE_TYPE = re.compile(r":(token|float)(_seq)?$")  # as in "user_id:token"
_ID_NAME = re.compile(r"(^|[\W_])(?i:id|idx|index|token|unnamed: 0)$|[a-z](Id|ID)$")
_NAMES_LISTED = 12


def preference(name: str, role: str) -> int | None:
    """Return how well a name suits a role, where 0 is best, or None if it does not suit it."""
    plain = _simplified(name)
    if role == "value":
        plain = plain.removeprefix("book")  # Book-Crossing's "Book-Rating"
    suffixes = ("",) if role == "value" else _ID_SUFFIXES
    for group, stems in enumerate(_NAMES[role]):
        for rank, suffix in enumerate(suffixes):
            if plain.endswith(suffix) and plain.removesuffix(suffix) in stems.split():
                return group * len(suffixes) + rank
    return None


def named_roles(names: list[str], options: ReadOptions) -> set[str]:
    """Return the roles for which one of these names is configured or recognised."""
    return {role for role in TRIPLE if best_named(names, role, options)}


def best_named(names: list[str], role: str, options: ReadOptions) -> list[int]:
    """Return the columns that have the configured name for a role, or else the best known name."""
    wanted = options.columns[role]
    if isinstance(wanted, str):
        return _columns_called(names, wanted)
    ranks = {
        column: rank
        for column, name in enumerate(names)
        if (rank := preference(name, role)) is not None
    }
    best = min(ranks.values(), default=None)
    return [column for column, rank in ranks.items() if rank == best]


def names_ratings(name: str) -> bool:
    """Return whether it names the values beyond doubt, as "rating" does and "count" does not."""
    rank = preference(name, "value")
    return rank is not None and rank < _SURE_VALUE_GROUPS


def names_ids(name: str) -> bool:
    """Return whether it names ids of any kind, as "session_id" and "orderId" do."""
    return _ID_NAME.search(name) is not None


def names_a_total(label: str) -> bool:
    """Return whether a row or column of this name sums up the others, as "Total:" does."""
    return id_key(label).casefold().removesuffix(":") in TOTALS


def is_recognised(name: str) -> bool:
    """Return whether a name says what its column holds: ids, times, or one of the roles.

    A blank name counts, since it is that of an index.
    """
    return not name or names_ids(name) or _simplified(name) == "year" or _names_role_or_time(name)


def find_columns(table: CellTable, roles: tuple[str, ...], options: ReadOptions) -> list[int]:
    """Return each role's column: the configured one, one of a known name, or the next in order."""
    found = {
        role: configured_column(table, f"{role}_column", wanted, options)
        for role in roles
        if (wanted := options.columns[role]) is not None
    }
    for role in roles:
        if role not in found and (column := _named_column(table, role, found, options)) is not None:
            found[role] = column
    if len(set(found.values())) < len(found):
        raise DataError("the user, item and value columns must be different columns")

    found |= _assign_in_order(table, [role for role in roles if role not in found], found)
    if lacking := [role for role in roles if role not in found]:
        remedy = " ".join(options.setting(f"{role}_column", "NAME") for role in lacking)
        raise DataError(
            f"found no {' or '.join(lacking)} column among {_list_columns(table)}; "
            f"if there is one, set {remedy}"
        )
    return [found[role] for role in roles]


def configured_column(table: CellTable, key: str, wanted: str | int, options: ReadOptions) -> int:
    """Return the column that the setting `key` means, by its name or its position in the file."""
    if type(wanted) is int and wanted - 1 in table.positions:
        return table.positions.index(wanted - 1)
    matches = _columns_called(table.names or [], str(wanted))
    if len(matches) != 1:
        hint = "" if isinstance(wanted, str) else " (positions count from 1)"
        raise DataError(
            f"{options.setting(key, wanted)} must match exactly one of {_list_columns(table)}{hint}"
        )
    return matches[0]


def _named_column(
    table: CellTable, role: str, taken: dict[str, int], options: ReadOptions
) -> int | None:
    """Return the free column whose name suits a role best, if any does."""
    names = table.names or []
    matches = [c for c in best_named(names, role, options) if c not in taken.values()]
    if len(matches) > 1:
        raise DataError(
            f"columns {' and '.join(shown(names[c]) for c in matches)} could each hold the "
            f"{role}; choose with {options.setting(f'{role}_column', 'NAME_OR_POSITION')}"
        )
    return matches[0] if matches else None


def _assign_in_order(table: CellTable, roles: list[str], taken: dict[str, int]) -> dict[str, int]:
    """Give the free columns to the `roles` from left to right, where that leaves no doubt.

    Without a header, further columns may follow. With one, exactly enough must have unknown names.
    """
    free = [column for column in range(len(table.columns)) if column not in taken.values()]
    names = table.names
    if names is None:
        return dict(zip(roles, free, strict=False)) if len(free) >= len(roles) else {}
    free = [column for column in free if names[column] and not _names_role_or_time(names[column])]
    if len(free) > len(roles) and names[free[0]].casefold() in _INDEX_NAMES:
        free = free[1:]  # as in "index,student,course,grade"
    if len(free) != len(roles):
        return {}
    assigned = dict(zip(roles, free, strict=True))
    if "value" in assigned and is_recognised(names[assigned["value"]]):
        del assigned["value"]  # "session_id" holds no values
    return assigned


def _simplified(name: str) -> str:
    """Return a name in lower case and without punctuation: "userid" for "User_ID:token"."""
    return re.sub(r"[\W_]", "", _RECBOLE_TYPE.sub("", name).casefold())


def _names_role_or_time(name: str) -> bool:
    suits_a_role = any(preference(name, role) is not None for role in TRIPLE)
    return suits_a_role or _simplified(name) in _TIME_NAMES


def _columns_called(names: list[str], wanted: str) -> list[int]:
    """Return the columns of exactly that name, or else those that have it in any letter case."""
    if exact := [column for column, name in enumerate(names) if name == wanted]:
        return exact
    key = id_key(wanted).casefold()
    folded = (id_key(name).casefold() for name in names)
    return [c for c, name in enumerate(folded) if key in (name, _RECBOLE_TYPE.sub("", name))]


def _list_columns(table: CellTable) -> str:
    if table.names is None:
        return f"its {len(table.columns)} unnamed column(s)"
    listed = [shown(name) for name in table.names[:_NAMES_LISTED]]
    if len(table.names) > len(listed):
        listed.append("...")
    return f"the columns {', '.join(listed)}"
