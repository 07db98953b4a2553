"""Checks that no two sources of a folder have a private function of the same name. A unity build
would take them for overloads, and could call the wrong one. Usage: check_private_names.py SOURCES

It relies on clang-format, which starts a definition at the start of a line.
"""

import re
import sys
from pathlib import Path

PRIVATE = re.compile(r"^namespace \{$(.*?)^\}  // namespace$", re.MULTILINE | re.DOTALL)
FUNCTION = re.compile(r"^(?=[\w\[])[^=(\n]*?[ *&](\w+)\(", re.MULTILINE)


def main(sources: Path) -> int:
    first_in: dict[tuple[Path, str], Path] = {}
    status = 0
    for file in sorted(sources.rglob("*.cpp")):
        private = "".join(PRIVATE.findall(file.read_text(encoding="utf-8")))
        for name in sorted(set(FUNCTION.findall(private))):
            first = first_in.setdefault((file.parent, name), file)
            if first != file:
                print(f"{file}: {first.name} has a private {name}() too", file=sys.stderr)
                status = 1
    return status


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
