"""The methods that need nothing but p-values or e-values: BH and its kin, BC, and the hybrids."""
