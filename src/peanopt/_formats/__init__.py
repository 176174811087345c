"""Users' text: encodings, numbers, TOML, tables, formulas, and the output of programs."""
