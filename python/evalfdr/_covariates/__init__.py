"""Testing with covariates. A working model decides the power, and never the validity.

The default method is in `stepup/`. The methods that fit the paper's two-group model by EM
("weighted", "masked" and "crossfit") are in `em/`. Neither subpackage imports the other.

A call starts in `covariate.py`, which checks the options (`options.py`), reads the data and sets
the missing p-values aside. `dispatch.py` prepares the covariates (`columns.py`), draws the folds
(`folds.py`) and runs one method, which returns a `MethodOutput`. `covariate.py` then puts the
missing rows back, adds notes and warnings, and returns a `CovariateResult`.

Each guarantee holds even if the model is wrong, but only while the fits see no more of the
p-values than the proof allows. The module of each method opens with that rule.
"""
