"""The journal: a run's trials in one SQLite file. docs/journal.md describes the format."""
