#!/bin/sh
# Installs what is missing to `use` or to `develop` qsw: from Debian's packages where apt exists,
# and R packages otherwise from the usual repository.
set -eu
cd "$(dirname "$0")/.."

packages="cli generics ggplot2 rlang readr readxl rmarkdown stringi vctrs xml2"
programs="R:r-base-dev gcc:r-base-dev make:make pandoc:pandoc"
if [ "$1" = develop ]; then
    packages="$packages callr clubSandwich emmeans future knitr lintr lme4 metadat metafor mgcv
        multcomp openxlsx remotes robumeta roxygen2 testthat tibble vdiffr withr zip"
    programs="$programs qpdf:qpdf xz:xz-utils git:git checkbashisms:devscripts"
fi

missing_packages() {
    # shellcheck disable=SC2086
    Rscript -e 'x <- commandArgs(TRUE); cat(x[!nzchar(sapply(x, function(p) system.file(package = p)))])' \
        $packages 2>/dev/null || echo $packages
}

missing_programs() {
    for pair in $programs; do
        command -v "${pair%%:*}" >/dev/null || echo "${pair##*:}"
    done
}

if command -v apt-get >/dev/null; then
    wanted=$(missing_programs; for package in $(missing_packages); do echo "r-cran-$package"; done |
        tr "[:upper:]" "[:lower:]")
    if [ -n "$wanted" ]; then
        as_root=$([ "$(id -u)" = 0 ] || echo sudo)
        echo "Installing:" $wanted
        $as_root apt-get update -qq
        # shellcheck disable=SC2086
        $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
            $wanted >/dev/null
    fi
elif [ -n "$(missing_programs)" ]; then
    echo "Please install R 4.2 or later with its build tools, and the equivalents of Debian's:" \
        $(missing_programs | sort -u) >&2
    exit 1
fi

wanted=$(missing_packages)
if [ -n "$wanted" ]; then
    Rscript dev/user-library.R
    # shellcheck disable=SC2086
    Rscript -e 'if ("@CRAN@" %in% getOption("repos")) chooseCRANmirror(ind = 1)' \
        -e 'install.packages(commandArgs(TRUE))' $wanted
fi

if [ "$1" = develop ] && ! { cargo fmt --version && cargo clippy --version; } >/dev/null 2>&1; then
    rustup component add rustfmt clippy || {
        echo "Please install Rust 1.89 or later, with rustfmt and clippy: https://rustup.rs" >&2
        exit 1
    }
fi
