"""Options with which CI runs again just the tests that a bare machine skipped."""

import json
from pathlib import Path


def pytest_addoption(parser):
    parser.addoption(
        "--save-skips", metavar="FILE", help="write each skipped test's reason, as JSON"
    )
    parser.addoption("--only-skips", metavar="FILE", help="run only the tests in such a file")


def pytest_collection_modifyitems(config, items):
    if path := config.getoption("--only-skips"):
        skipped = json.loads(Path(path).read_text("utf-8"))
        # A whole module may have been skipped, as it was collected.
        items[:] = [item for item in items if any(n.nodeid in skipped for n in item.listchain())]


def pytest_terminal_summary(terminalreporter, config):
    if path := config.getoption("--save-skips"):
        reports = terminalreporter.stats.get("skipped", [])
        reasons = {one.nodeid: one.longrepr[2].removeprefix("Skipped: ") for one in reports}
        Path(path).write_text(json.dumps(reasons, indent=1), "utf-8")
