"""From shapes and files down to one named, distributed mesh."""

import mpi4py.MPI  # noqa: F401  (the DOLFINx wheel finds libmpi only once this has loaded it)
