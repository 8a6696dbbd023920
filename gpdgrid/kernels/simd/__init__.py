"""Vector lanes, logarithms and sorting for the kernels: nothing statistical."""
