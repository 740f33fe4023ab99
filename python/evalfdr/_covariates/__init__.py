"""Testing with covariates: a working model decides the power, and never the validity."""
