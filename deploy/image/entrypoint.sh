#!/bin/sh
# Numba will not read a cache that it cannot write to, so the image's kernels are copied out.
set -eu
mkdir -p "$NUMBA_CACHE_DIR"
cp -R "$(dirname "$0")/../kernels/." "$NUMBA_CACHE_DIR"
exec pumpward "$@"
