"""FDR control under any dependence, from permutations of the samples."""
