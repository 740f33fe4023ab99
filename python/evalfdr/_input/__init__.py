"""The input layer, which turns whatever a caller passes into checked, flat arrays.

An argument goes through three steps.

1. It is parsed. `containers.parse_input` takes a list, an array, a series or a table and returns
   a `parsed.ParsedInput`: NumPy arrays, together with the missing entries, categories, precision
   and `labels.Labels` that a plain conversion would lose. `libraries` has the readers for pandas,
   polars, Arrow and xarray.
2. It is aligned. `alignment.align` puts a second argument, such as weights, in the order of the
   main one when both have labels, and raises an error if the labels do not match.
3. It is converted and checked. `numbers` gives floats with NaN for missing values, `categories`
   gives integer codes in the order that `label_order` defines, and `layout` flattens an array of
   any shape for Rust and restores the shape of the answer.

Start reading at `values.InputValues`, which takes the p-values, e-values or knockoff statistics
of a call through these steps. `weights` and `covariates` read what goes with each of those
values, and `samples` reads what goes with each row of a table X. `options` checks scalar
arguments, and `ranges` and `scales` describe the values that are allowed.

Lazy Dask and polars arguments need one step before all this: `lazy.computed_together` computes
them in one run, so that their rows are in the same order.
"""
