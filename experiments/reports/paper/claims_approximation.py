"""The claims around Table 1, under each spectrum, budget and stop rule that was run."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from sni.experiments.records import paper
from sni.experiments.reports import labels
from sni.experiments.reports.entries import entry
from sni.experiments.reports.formats import Entry, scientific, seconds
from sni.experiments.reports.paper.ledger import Claim
from sni.experiments.studies.results import Results

_ROUNDING = 1e-13  # errors below this are equal
_CONVERGING = 1e-6  # above this, two starts are alike only in being far from the answer
_SIMILAR_ERROR, _SIMILAR_WORK = 10, 3


@dataclass(frozen=True)
class Setting:
    """One way to run Table 1, and where its cells are."""

    matrix: str
    ending: str
    study: str
    wanted: Mapping[str, object]

    @property
    def name(self) -> str:
        return f"{self.matrix}, {self.ending}"

    def entry(self, results: Results, method: str, metric: str = "relative_error") -> Entry:
        return entry(results, self.study, metric, method=method, **self.wanted)


def grid(results: Results) -> list[Setting]:
    """On the smaller matrices: for each spectrum the budgets, least first, then the stop rules."""
    found = []
    for study in ("spectra", "budgets", "stop_rules"):
        for point in results.studies[study].points():
            values = dict(point)
            sine, products = values.get("method.tol"), values.get("max_products", 250)
            ending = f"stop at a sine of {sine:g}" if sine else f"{products:,} products"
            matrix = labels.SPECTRA[str(values["data.spectrum"])]
            order = (
                list(labels.SPECTRA.values()).index(matrix),
                bool(sine),
                -float(sine or 0),
                products,
            )
            found.append(
                (order, Setting(matrix.partition(",")[0], ending, study, {"point": point}))
            )
    return [setting for _, setting in sorted(found, key=lambda item: item[0])]


def claims(results: Results) -> Iterator[Claim]:
    table = [
        Setting(f"Table 1's {letter}", "250 products", "approximation", {"data": data})
        for data, letter in paper.MATRICES.items()
    ]
    settings = [*table, *grid(results)]

    def judged(
        text: str, rule: str, methods: list[str], holds: Callable[..., bool | None], evidence: str,
        metric: str = "relative_error", more: Mapping[str, bool | None] | None = None,
    ) -> Claim:  # fmt: skip
        outcomes, good = {}, dict[str, list[str]]()
        for setting in settings:
            means = [setting.entry(results, method, metric).whole for method in methods]
            outcome = None if None in means else holds(*means)
            outcomes[setting.name] = outcome
            if outcome and setting not in table:
                good.setdefault(setting.matrix, []).append(setting.ending)
        known = [outcomes[setting.name] for setting in table]
        where = ["Table 1 as we run it"] * all(known)
        where += [name for name, outcome in (more or {}).items() if outcome]
        where += _grouped(good, [s for s in grid(results) if outcomes[s.name] is not None])
        return Claim(
            text=text,
            rule=rule,
            outcomes=outcomes | dict(more or {}),
            evidence=evidence,
            where="; ".join(where),
        )

    def listed(*methods: str) -> str:
        means = {m: [setting.entry(results, m).whole for setting in table] for m in methods}
        parts = [
            f"{labels.method(method)} {', '.join(scientific(x or 0) for x in errors)}"
            for method, errors in means.items()
            if None not in errors
        ]
        return f"In Table 1: {'; '.join(parts)}." if parts else ""

    printed = max(map(float, paper.ERROR["sni"].values()))
    yield judged(
        "SNI reaches Table 1's accuracy",
        f"its mean error is at most {_SIMILAR_ERROR} times the largest printed one, {printed:g}",
        ["sni"],
        lambda error: error <= _SIMILAR_ERROR * printed,
        f"{listed('sni')} We chose that table's spectrum and budget so that it would. A, B and C "
        "share the leading singular values that set its rate, so they are one experiment.",
    )
    for method, others in {"power": ["power_oversampled"], "rsvd": [], "dlra": []}.items():
        yield judged(
            f"SNI is more accurate than {labels.method(method)}",
            f"its mean error is below 1, the zero matrix's, and at most half theirs, which is "
            f"above {_ROUNDING:g}",
            ["sni", method],
            lambda ours, theirs: ours < 1 and ours <= theirs / 2 and theirs > _ROUNDING,
            listed("sni", method, *others)
            + " On a known matrix the two have the same iterates." * (method == "power"),
        )

    def similar(special: float, random: float) -> bool | None:
        if random > _CONVERGING:
            return None
        return special <= _SIMILAR_ERROR * max(random, _ROUNDING)

    longer, ours = entry(results, "complement", "relative_error"), table[0].entry(results, "sni")
    budget = entry(results, "complement", "products").whole
    known = longer.whole is not None and ours.whole is not None and budget is not None
    name = f"Table 1's A with {budget or 0:,.0f} products for that start"
    yield judged(
        "SNI is insensitive to its start",
        f"from the orthogonal complement its mean error is at most {_SIMILAR_ERROR} times a "
        f"random start's, where that is below {_CONVERGING:g}",
        ["sni_complement", "sni"],
        similar,
        listed("sni_complement", "sni")
        + (f" {name}: {scientific(longer.whole or 0)}." if known else "")
        + " Only rounding error leads away from that start, which takes products.",
        more={name: similar(longer.whole or 0, ours.whole or 0)} if known else {},
    )
    four = ["dlra", "rsvd", "power", "sni"]
    times = {method: table[0].entry(results, method, "fit_seconds").mean for method in four}
    yield judged(
        "Table 1's methods take a similar time",
        f"their products with the matrix lie within a factor of {_SIMILAR_WORK}",
        four,
        lambda *products: max(products) <= _SIMILAR_WORK * min(products),
        "RSVD takes two products, whatever the budget. "
        + "".join(f"{labels.method(m)}: {seconds(time)} s. " for m, time in times.items() if time)
        * all(times.values()),
        metric="products",
    )


def _grouped(good: dict[str, list[str]], every: list[Setting]) -> list[str]:
    """Names the settings, with the spectra together where they agree."""
    spectra: dict[tuple[str, ...], list[str]] = {}
    for matrix, endings in good.items():
        spectra.setdefault(tuple(endings), []).append(matrix)
    parts = []
    for chosen, matrices in spectra.items():
        all_endings = list(dict.fromkeys(setting.ending for setting in every))
        missing = [ending for ending in all_endings if ending not in chosen]
        how = " or ".join(chosen)
        if len(missing) < len(chosen):
            how = "any ending that was run" + (f" but {' or '.join(missing)}" if missing else "")
        how = re.sub(r" products(?= or [\d,]+ products)", "", how)
        whole = len(matrices) == len(labels.SPECTRA)
        parts.append(
            f"{'any spectrum' if whole else 'spectrum ' + ' or '.join(matrices)} with {how}"
        )
    return parts
