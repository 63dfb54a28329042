"""Small experiments on generated data that `sni tables` runs for the ledger and the figures."""

from contextlib import suppress
from pathlib import Path

from sni.experiments.records import environment, measurements
from sni.experiments.studies.profile import Profile
from sni.experiments.theory import flows, orders, phase, theorems


def run_missing_checks(results: Path, profile: Profile, *, afresh: bool) -> None:
    """`afresh` also repeats those that another version of the numerical code made."""
    checks = {
        "theorems": (theorems.measure, [profile.theorem_problems]),
        "flows": (flows.measure, [max(1, profile.theorem_problems // 10)]),
        "orders": (orders.measure, [max(1, profile.theorem_problems // 10)]),
        "phase": (phase.measure, [profile.phase_size, profile.phase_grid, profile.phase_trials]),
    }
    for name, (measure, arguments) in checks.items():
        with suppress(FileNotFoundError):
            kept = measurements.load(results, name)
            stale = afresh and kept["environment"].get("code") != environment.describe()["code"]
            if kept["arguments"] == arguments and not stale:
                continue
        print(f"checking: {name}")
        measurements.save(results, name, measure(*arguments), arguments=arguments)  # type: ignore[operator]
