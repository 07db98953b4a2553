"""Runs the manual's examples: each page's ```sql blocks in order, in one session of a fresh
database. A ```text block right after one must hold what psql prints, notices and errors included.
A block without one must not fail. --update rewrites the ```text blocks instead of comparing them.
Each link must lead to a file, and to a heading if it names one.
"""

import argparse
import difflib
import re
import subprocess
import sys
from pathlib import Path

EXAMPLE = re.compile(r"^```sql\n(?P<sql>.*?)^```$(?:\s*^```text\n(?P<output>.*?)^```$)?",
                     re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?P<file>[\w./-]*)(?:#(?P<anchor>[\w-]+))?\)")
SEPARATOR = "-- end of example --"
DATABASE = "manual"


def tidy(output):
    """Drops what an editor would: spaces at the ends of lines, and blank lines at the ends."""
    return "\n".join(line.rstrip() for line in output.splitlines()).strip("\n") + "\n"


def run(blocks):
    """Returns what psql prints for each block. The extension is there unless the page makes it."""
    script = "".join(f"{block}\n\\echo '{SEPARATOR}'\n" for block in blocks)
    if not re.search(r"CREATE EXTENSION (IF NOT EXISTS )?ucdb", script, re.IGNORECASE):
        script = "CREATE EXTENSION ucdb;\n" + script
    subprocess.run(["createdb", DATABASE], check=True)
    printed = subprocess.run(["psql", "-X", "-q", DATABASE], input=script, encoding="utf-8",
                             stdout=subprocess.PIPE, stderr=subprocess.STDOUT).stdout
    subprocess.run(["dropdb", "--force", DATABASE], check=True)
    outputs = [tidy(output) for output in printed.split(SEPARATOR + "\n")]
    if len(outputs) != len(blocks) + 1:
        sys.exit(f"psql stopped early:\n{outputs[-1]}")
    return outputs[:-1]


def anchors(page):
    """The headings, as GitHub spells them in a link."""
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).replace(" ", "-").lower() for heading in headings}


def broken_links(page, text):
    for link in LINK.finditer(text):
        target = page.parent / link["file"] if link["file"] else page
        if not target.exists() or (link["anchor"] and link["anchor"] not in anchors(target)):
            line = text.count("\n", 0, link.start()) + 1
            yield f"{page}:{line}: the link {link[0][1:]} leads nowhere"


def check(page, update):
    """Returns the number of examples and links that failed."""
    text = page.read_text(encoding="utf-8")
    examples = list(EXAMPLE.finditer(text))
    outputs = run([example["sql"] for example in examples]) if examples else []
    problems = list(broken_links(page, text))
    for example, output in reversed(list(zip(examples, outputs))):
        line = text.count("\n", 0, example.start()) + 1
        if example["output"] is None:
            if re.search(r"^(ERROR|FATAL|invalid command)", output, re.MULTILINE):
                problems.append(f"{page}:{line}: the example failed\n{output}")
        elif update:
            text = text[:example.start("output")] + output + text[example.end("output"):]
        elif tidy(example["output"]) != output:
            difference = difflib.unified_diff(tidy(example["output"]).splitlines(True),
                                              output.splitlines(True), "manual", "psql")
            problems.append(f"{page}:{line}: the output differs\n{''.join(difference)}")
    if update:
        page.write_text(text, encoding="utf-8")
    summary = f"{page}: {len(examples)} examples, {len(problems)} failed"
    print(*reversed(problems), summary, sep="\n")
    return len(problems)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--update", action="store_true")
    parser.add_argument("pages", nargs="*", type=Path)
    arguments = parser.parse_args()
    failures = sum(check(page, arguments.update) for page in arguments.pages)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
