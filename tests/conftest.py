import os
import sys
from pathlib import Path

import mpi4py.MPI  # noqa: F401  (before any test imports DOLFINx)

# The tests launch `feheat` and `mpiexec`, which must be those of this environment.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
os.environ.setdefault("OMP_NUM_THREADS", "1")
# More ranks than cores, as two workers make, crawl unless a waiting rank gives up its core.
os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")
