"""The default method of `covariate`. Start at `procedure.py`. The fit itself is in Rust."""
