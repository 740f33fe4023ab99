"""FDR control from known nulls, for scores whose null distribution is not known."""
