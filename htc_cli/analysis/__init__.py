"""A request becomes results: outcomes by subsets, adjustment, the gate and check files."""
