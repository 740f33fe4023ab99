"""Methods that combine the results or e-values of several sources."""
