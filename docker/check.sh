#!/usr/bin/env bash
# Builds the image `feheat`, with Docker or else buildah, and solves and draws the frustum in it.
#
#   docker/check.sh [FOLDER]   the results go to FOLDER (default: out/docker)
#   BASE=image                 another base image
#   WHEELS=folder              install from a folder made by `pip download -r requirements/run.txt` (buildah)
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
folder=${1:-$root/out/docker}
mkdir -p "$folder"
folder=$(cd "$folder" && pwd)

build=(-t feheat -f "$root/docker/Dockerfile")
[[ -z ${BASE:-} ]] || build+=(--build-arg "BASE=$BASE")
options=(--user "$(id -u):$(id -g)" -v "$folder:/data")

if [[ -z ${WHEELS:-} ]] && docker info >/dev/null 2>&1; then
    docker build "${build[@]}" "$root"
    inside() { docker run --rm "${options[@]}" feheat "$@"; }
elif command -v buildah >/dev/null; then
    if [[ -n ${WHEELS:-} ]]; then
        build+=(-v "$(realpath "$WHEELS"):/wheels:ro" --build-arg PIP_FIND_LINKS=/wheels --build-arg PIP_NO_INDEX=1)
    fi
    buildah bud "${build[@]}" "$root"
    container=$(buildah from --pull-never feheat)
    trap 'buildah rm "$container" >/dev/null' EXIT
    # `buildah run` ignores the entry point of the image.
    inside() { buildah run "${options[@]}" "$container" -- sh /entrypoint.sh "$@"; }
else
    echo "This needs a running Docker engine or buildah, and with WHEELS it needs buildah." >&2
    exit 1
fi

rm -rf "$folder/ranks-1" "$folder/ranks-2"
cp "$root/examples/frustum.toml" "$root/docker/check_results.py" "$folder"
inside run frustum.toml --plot --out ranks-1
inside mpirun -n 2 feheat run frustum.toml --plot --out ranks-2
inside python check_results.py ranks-1 ranks-2
echo "The image works. Its results are in $folder"
