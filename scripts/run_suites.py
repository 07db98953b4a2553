"""Runs `make test-SUITE` for each suite named, and adds up what their runners report."""

import re
import subprocess
import sys
import time
from collections import Counter

PYTEST_CLOSING = r"(?=.* in [\d.]+s)"
# The lines in which a suite's runner counts its tests. An empty group counts as one.
# pg_regress speaks TAP from PostgreSQL 16 on.
REGRESS = {"ran": r"^(?:test \S+ +\.\.\.|(?:not )?ok \d+) ()",
           "failed": r"^(?:test \S+ +\.\.\. FAILED|not ok \d+)()"}
COUNTS = {
    "engine": {"ran": r"^\[=+\] (\d+) tests? from .* ran",
               "failed": r"^\[  FAILED  \] ().* \(\d+ ms\)$",
               "skipped": r"^\[  SKIPPED \] (\d+) tests?"},
    "regress": REGRESS,
    "isolation": REGRESS,
    "pgtap": {"ran": r"^Files=\d+, Tests=(\d+)", "failed": r"Tests: \d+ Failed: (\d+)\)"},
    "system": {"ran": r"\b(\d+) (?:passed|failed|errors?|skipped)" + PYTEST_CLOSING,
               "failed": r"\b(\d+) (?:failed|errors?)" + PYTEST_CLOSING,
               "skipped": r"\b(\d+) skipped" + PYTEST_CLOSING},
    "docs": {"ran": r": (\d+) examples, \d+ failed$", "failed": r" examples, (\d+) failed$"},
}


def tally(suite: str, output: str, succeeded: bool) -> Counter[str]:
    """A suite that broke off without naming a failed test counts as one failure."""
    counts = Counter({name: sum(int(n or 1) for n in re.findall(pattern, output, re.MULTILINE))
                      for name, pattern in COUNTS[suite].items()})
    return Counter(passed=counts["ran"] - counts["failed"] - counts["skipped"],
                   failed=max(counts["failed"], 0 if succeeded else 1), skipped=counts["skipped"])


def summary(counts: Counter[str]) -> str:
    skipped = f", {counts['skipped']} skipped" if counts["skipped"] else ""
    return f"{counts['passed']} passed, {counts['failed']} failed{skipped}"


def run(suite: str) -> Counter[str]:
    print(f"\n=== {suite} ===", flush=True)
    lines = []
    with subprocess.Popen(["make", "-s", f"test-{suite}"], stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT, encoding="utf-8", errors="replace") as make:
        for line in make.stdout or ():
            print(line, end="", flush=True)
            lines.append(line)
    return tally(suite, "".join(lines), make.returncode == 0)


def main(suites: list[str]) -> int:
    total: Counter[str] = Counter()
    report = []
    for suite in suites:
        start = time.monotonic()
        counts = run(suite)
        total.update(counts)
        report.append(f"{suite:<10} {time.monotonic() - start:4.0f} s   {summary(counts)}")
    print("", *report, summary(total), sep="\n")
    return 1 if total["failed"] else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
