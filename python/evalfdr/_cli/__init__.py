"""The command line. It parses options and calls the package, and does no statistics itself.

`command` leads through one run. `columns` and `first_pass` read the columns that the test needs,
`families` and `procedures` run it, and `second_pass` writes the table back with the results.
"""
