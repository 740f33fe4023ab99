"""Control of the FDR within each of several groups, and overall."""
