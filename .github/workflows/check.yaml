name: check

on: [push, pull_request]

jobs:
  everything:
    runs-on: ubuntu-latest
    container: rust:1-bookworm
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$PWD" && .ci/run

  platforms:
    strategy:
      fail-fast: false
      matrix:
        include:
          - {os: ubuntu-latest, r: release, rust: stable}
          - {os: ubuntu-latest, r: devel, rust: stable}
          - {os: ubuntu-latest, r: "4.2", rust: "1.89"}
          - {os: macos-latest, r: release, rust: stable}
          - {os: windows-latest, r: release, rust: stable, target: x86_64-pc-windows-gnu}
    runs-on: ${{ matrix.os }}
    env:
      QSW_REPS: 500
    steps:
      - uses: actions/checkout@v4
      - uses: dtolnay/rust-toolchain@master
        with:
          toolchain: ${{ matrix.rust }}
          targets: ${{ matrix.target }}
      - uses: r-lib/actions/setup-pandoc@v2
      - uses: r-lib/actions/setup-r@v2
        with:
          r-version: ${{ matrix.r }}
          use-public-rspm: true
      - uses: r-lib/actions/setup-r-dependencies@v2
        with:
          extra-packages: any::rcmdcheck
          needs: check
      # As in a release, so that the check downloads nothing.
      - run: sh dev/vendor.sh
        shell: bash
      - uses: r-lib/actions/check-r-package@v2
