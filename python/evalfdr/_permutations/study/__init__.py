"""`associations`, which tests each feature of a study in a linear model.

A call takes these steps:

1. `sheet` unpacks an AnnData and looks up the variables that were given by name.
2. `samples` reads the variables, with `response` for y, and leaves out incomplete samples.
3. `subjects` reduces repeated measures to one row for each subject.
4. `design` builds the model from the strata, the `nuisance` variables and the hidden `factors`.
5. `null_responses` draws rotations and `arrangements` of y, and `slabs` has Rust test them against
   the `feature_matrix`, a range of columns at a time.
6. `result` chooses the threshold from the counts, and reports the `statistics`.
7. `notes` and `spread` say what the user should know about the run.
"""
