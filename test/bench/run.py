"""Runs each function bench_*(bench) of the files bench_*.py, in a database of its own.

Prints the results as a Markdown table, and fails if a goal is missed. Run it with `make bench`.
"""

import argparse
import importlib
import sys
import traceback
from pathlib import Path

from harness import Bench, Skipped

HEADER = "| Work | Measured | Goal | Met |\n|---|---|---|---|"


def short(name):
    return Path(name).stem.removeprefix("bench_")


def benchmarks(only):
    for path in sorted(Path(__file__).parent.glob("bench_*.py")):
        for name, function in vars(importlib.import_module(path.stem)).items():
            if name.startswith("bench_") and callable(function):
                if not only or only & {short(path.name), short(name)}:
                    yield name, function


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="files or functions, with or without bench_")
    parser.add_argument("--data", type=lambda text: Path(text).resolve())
    parser.add_argument("--scale", type=float, default=1)
    parser.add_argument("--output", type=Path, required=True)
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    chosen = list(benchmarks({short(name) for name in options.only}))
    if not chosen:
        parser.error("no benchmark has such a name")

    print(HEADER)
    results = []
    for name, function in chosen:
        bench = Bench(options)
        try:
            function(bench)
        except Skipped as reason:
            bench.record(short(name), f"skipped: {reason}")
        except Exception as error:
            traceback.print_exc()
            bench.record(short(name), f"failed: {type(error).__name__}", met=False)
        finally:
            results += bench.results
            bench.close()
    lines = [HEADER, *(result.markdown() for result in results)]
    (options.output / "results.md").write_text("\n".join(lines) + "\n")
    return 1 if any(result.met is False for result in results) else 0


if __name__ == "__main__":
    sys.exit(main())
