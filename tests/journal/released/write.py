"""Write each case's journal as `NAME.sql`, and what `load` returns for it as `NAME.json`.

Run it with the release that wrote a format, for the named cases or else for all:

    git worktree add ../released e14199f    # Format 1. Format 2 is e50bef5.
    PYTHONPATH=../released/src python tests/journal/released/write.py [NAME ...]
"""

import json
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from cases import CASES, HERE, described

import peanopt


def dump(journal):
    with closing(sqlite3.connect(journal)) as database:
        pragmas = {
            name: database.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("application_id", "user_version")
        }
        lines = [f"PRAGMA {name} = {value};" for name, value in pragmas.items()]
        return pragmas["user_version"], "\n".join([*lines, *database.iterdump(), ""])


def write(name):
    case = CASES[name]
    with tempfile.TemporaryDirectory() as folder:
        journal = Path(folder) / "study.db"
        (case.written_by or case.call)(journal, case.maxfev)
        (version, text), loaded = dump(journal), described(peanopt.load(journal))
    assert folder not in text, "the journal holds a path of this machine"
    assert loaded["nfev"] == case.maxfev
    (HERE / f"format_{version}/{name}.sql").write_text(text, "utf-8")
    entries = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in loaded.items())
    (HERE / f"format_{version}/{name}.json").write_text(
        "{\n" + ",\n".join(entries) + "\n}\n", "utf-8"
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        write(name)
