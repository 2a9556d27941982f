"""``python -m benchmarks [NAME]... [--quick]`` prints each benchmark as a Markdown table."""

import argparse
import importlib
import pkgutil
from pathlib import Path

from threadpoolctl import threadpool_limits

NAMES = [m.name for m in pkgutil.iter_modules([str(Path(__file__).parent)]) if not m.name.startswith("_")]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}; by default all")
    parser.add_argument("--quick", action="store_true", help="tiny cases, which only show that the code runs")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"there is no benchmark {min(unknown)!r}")
    for name in options.names or NAMES:
        module = importlib.import_module(f"benchmarks.{name}")
        print(f"\n## {name}\n\n| What | Measured | Target |\n|---|---|---|")
        with threadpool_limits(1):
            for row in module.measure(options.quick):
                print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
