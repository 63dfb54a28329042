"""`sni bench NAME`: run one benchmark. `sni tables --render-only` then publishes it."""

import argparse
from importlib import import_module

from sni.experiments.benchmarks import BENCHMARKS


def main(argv: list[str]) -> None:
    listing = "\n".join(f"  {name:<12}{purpose}" for name, purpose in BENCHMARKS.items())
    parser = argparse.ArgumentParser(
        prog="sni bench",
        usage="sni bench NAME [--help] ...",
        description="Run a benchmark. `sni tables --render-only` then adds it to the results.",
        epilog=f"benchmarks:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("name", choices=BENCHMARKS, metavar="NAME", help="one of those below")
    name = parser.parse_args(argv[:1]).name  # the rest is for the benchmark's own parser
    import_module(f"sni.experiments.benchmarks.{name}").main(argv[1:])
