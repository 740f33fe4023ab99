"""The methods that fit Li and Zhang's two-group model by EM: weighted, masked and crossfit.

They share the design matrix (`design.py`), the model (`model.py`) and its fit (`fit.py`). They
differ in what they let the fit see of the p-values (`observations.py`).
"""
