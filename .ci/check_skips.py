"""Fail if a test was skipped for a reason that `allowed-skips.txt` does not list.

The arguments are a file from `pytest --save-skips`, and any further patterns to allow.
"""

import json
import re
import sys
from pathlib import Path

lines = Path(__file__).with_name("allowed-skips.txt").read_text("utf-8").splitlines()
allowed = [*filter(None, (line.partition("#")[0].strip() for line in lines)), *sys.argv[2:]]
skips = json.loads(Path(sys.argv[1]).read_text("utf-8"))
unexcused = [
    f"{test}: {reason}"
    for test, reason in skips.items()
    if not any(re.search(pattern, reason) for pattern in allowed)
]
if unexcused:
    advice = "These tests never ran. Have CI install what they need, or add to allowed-skips.txt:"
    sys.exit("\n".join([advice, *unexcused]))
print(f"{len(skips)} tests stay skipped, each for an allowed reason.")
