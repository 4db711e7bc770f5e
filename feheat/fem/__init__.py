"""The weak form, its solvers, time stepping and error estimation."""

import mpi4py.MPI  # noqa: F401  (the DOLFINx wheel finds libmpi only once this has loaded it)
