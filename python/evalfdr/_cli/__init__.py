"""The command line: `source` reads a `Table`, `command` tests it, and `output` writes it."""
