#!/bin/sh
# Builds the release tarball, with its vignettes and the Rust crates bundled.
# Arguments: a work folder, and the folder that the tarball goes to.
set -eu
stage="$1/stage/qsw"
rm -rf "$1/stage"
mkdir -p "$stage"
git ls-files --cached --others --exclude-standard | while read -r file; do
    [ ! -e "$file" ] || echo "$file"
done | tar -cf - -T - | tar -xf - -C "$stage"

(cd "$stage" && sh dev/vendor.sh)
cd "$2"
R CMD build "$stage"
