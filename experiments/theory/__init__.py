"""Small experiments on generated data that `sni tables` runs for the ledger and the figures."""

from pathlib import Path

from sni.experiments.records import measurements
from sni.experiments.studies.profile import Profile
from sni.experiments.theory import flows, orders, phase, theorems


def run_missing_checks(results: Path, profile: Profile) -> None:
    checks = {
        "theorems": (theorems.measure, [profile.theorem_problems]),
        "flows": (flows.measure, [max(1, profile.theorem_problems // 10)]),
        "orders": (orders.measure, [max(1, profile.theorem_problems // 10)]),
        "phase": (phase.measure, [profile.phase_size, profile.phase_grid, profile.phase_trials]),
    }
    for name, (measure, arguments) in checks.items():
        try:
            if measurements.load(results, name)["arguments"] == arguments:
                continue
        except FileNotFoundError:
            pass
        print(f"checking: {name}")
        measurements.save(results, name, measure(*arguments), arguments=arguments)  # type: ignore[operator]
