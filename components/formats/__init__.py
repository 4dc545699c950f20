"""Plant files, tables and matrix files. It imports no equations and no solvers."""
