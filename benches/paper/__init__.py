"""The simulations and real-data figures of Li and Zhang, reproduced."""
