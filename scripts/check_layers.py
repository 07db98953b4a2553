"""Checks that each folder includes only folders that come before it in SOURCES/layers.txt, and that
PAGE shows that list. Usage: check_layers.py SOURCES PAGE

A line of the list orders the folders of one parent, as in `engine: a < {b, c} < d`. Folders within
braces may not include each other.
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

INCLUDE = re.compile(r'^\s*#\s*include\s*["<]([^">]+)[">]', re.MULTILINE)
Ranks = dict[str, dict[str, int]]


def read_ranks(text: str) -> Ranks:
    """Each parent's folders, with their places in its order. An indented line continues one."""
    ranks = {}
    for line in re.sub(r"\n +", " ", text).strip().splitlines():
        parent, order = line.split(":")
        ranks[parent] = {folder: rank for rank, peers in enumerate(order.split("<"))
                         for folder in re.findall(r"\w+", peers)}
    return ranks


def places(file: Path, sources: Path, ranks: Ranks) -> list[tuple[str, str]]:
    """The ordered parents above a file from the top, each with its entry that leads to the file."""
    parts = file.relative_to(sources.parent).parts
    return [(parent, entry) for parent, entry in zip(parts, parts[1:]) if parent in ranks]


def problems(sources: Path, ranks: Ranks) -> Iterator[str]:
    for file in sorted(sources.rglob("*.[ch]*")):
        name = file.relative_to(sources.parent)
        own = places(file, sources, ranks)
        if any(entry not in ranks[parent] for parent, entry in own):
            yield f"{name}: its folder is not in layers.txt"
            continue
        for include in INCLUDE.findall(file.read_text(encoding="utf-8")):
            found = [path for path in (file.parent / include, sources / include) if path.is_file()]
            other = places(found[0].resolve(), sources, ranks) if found else []
            for (parent, mine), (_, theirs) in zip(own, other):
                if mine != theirs:
                    if ranks[parent].get(theirs, -1) >= ranks[parent][mine]:
                        yield f"{name}: {mine} may not include {include}"
                    break


def main(sources: Path, page: Path) -> int:
    order = (sources / "layers.txt").read_text(encoding="utf-8")
    found = list(problems(sources.resolve(), read_ranks(order)))
    if order not in page.read_text(encoding="utf-8"):
        found.append(f"{page}: it does not show layers.txt as it stands")
    for problem in found:
        print(problem, file=sys.stderr)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), Path(sys.argv[2])))
