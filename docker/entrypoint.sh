#!/bin/sh
# The arguments are those of `feheat`, unless the first names one of the programs below.
set -eu

# One cache of compiled forms for each user, so that several can share a volume.
XDG_CACHE_HOME=${XDG_CACHE_HOME:-/cache/$(id -u)}
export XDG_CACHE_HOME

if [ ! -w . ]; then
    cat >&2 <<END
warning: user $(id -u) cannot write to $PWD. To run as the owner of the mounted folder:
  docker run --user "\$(id -u):\$(id -g)" -v "\$PWD":/data feheat ...
END
fi

case ${1:-} in
    bash | feheat | gmsh | mpiexec | mpirun | python | python3 | sh | /*) exec "$@" ;;
    *) exec feheat "$@" ;;
esac
