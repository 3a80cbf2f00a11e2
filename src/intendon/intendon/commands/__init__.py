"""One module for each command, with `configure(parser)` and `run(args)`.

`configure` runs for `--help`, so a module imports what is heavy inside `run`.
"""
