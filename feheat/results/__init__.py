"""Probes, heat rates, summaries, files and pictures."""

import mpi4py.MPI  # noqa: F401  (the DOLFINx wheel finds libmpi only once this has loaded it)
