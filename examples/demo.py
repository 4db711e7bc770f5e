"""The frustums and the plate, with pictures and files for ParaView. `make demo` runs this."""

import frustum
import plate

import feheat as fh

frustum.main("out/demo")
fh.echo()
plate.main("out/demo")
fh.echo("\nThe pictures are in out/demo, beside the .pvd files that ParaView opens.")
