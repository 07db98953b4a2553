"""The build must suit any CPU, and a PostgreSQL that was built for JIT."""

import re
import subprocess

from servers import ROOT


def test_no_bitcode_and_no_flag_for_one_cpu():
    commands = subprocess.run(["make", "--dry-run", "--always-make", "all", "with_llvm=yes"],
                              cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert re.search(r"-c (src|build/unity)/engine/", commands) and "-l:libstdc++.a" in commands
    assert "-emit-llvm" not in commands
    assert re.findall(r" -m(?:arch|cpu|tune|avx|sse|fma|bmi|popcnt)\S*", commands) == []
