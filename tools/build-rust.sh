#!/bin/sh
# Builds the static library, from src/. Arguments: Cargo's target folder, and a target triple or "".
set -eu
target_dir=$1
target=$2
scratch="$(pwd)/rust-build"
mkdir -p "$scratch"
set -- --lib --release --locked --jobs 2 --manifest-path rust/Cargo.toml --target-dir "$target_dir"

# A release tarball bundles the crates: use them, and leave the user's Cargo home alone. A developer's
# kept target folder has them built already.
if [ -f rust/vendor.tar.xz ] && [ -z "${QSW_TARGET_DIR:-}" ]; then
    tar -xJf rust/vendor.tar.xz -C "$scratch"
    export CARGO_HOME="$scratch/cargo-home"
    set -- "$@" --offline --config 'source.crates-io.replace-with="bundled"' \
        --config 'source.bundled.directory="rust-build/vendor"'
fi

if [ -n "$target" ]; then
    set -- "$@" --target "$target"
fi

# Rust links its build scripts with libgcc_eh, which Rtools lacks and they do not need.
case "$target" in
    *windows-gnu)
        touch "$scratch/libgcc_eh.a"
        export LIBRARY_PATH="${LIBRARY_PATH:-};$scratch"
        ;;
esac

cargo build "$@"
