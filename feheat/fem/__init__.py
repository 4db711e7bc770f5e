"""The weak form, its solvers, time stepping and error estimation."""
