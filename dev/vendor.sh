#!/bin/sh
# Bundles the Rust crates, with their credits, in the package in the current folder.
set -eu
cd src/rust
cargo vendor --locked --quiet vendor >/dev/null
Rscript ../../dev/crate-credits.R vendor >> ../../inst/COPYRIGHTS
tar -cJf vendor.tar.xz vendor
rm -rf vendor
