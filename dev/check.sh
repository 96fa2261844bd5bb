#!/bin/sh
# Runs R CMD check --as-cran on a tarball, with all tests, and fails on an error or a warning.
set -eu
cd "$(dirname "$1")"
export NOT_CRAN=true _R_CHECK_CRAN_INCOMING_REMOTE_=false _R_CHECK_SYSTEM_CLOCK_=false
status=0
R CMD check --as-cran --no-manual "$1" || status=$?
cat qsw.Rcheck/tests/testthat.Rout* | sed -n '/test_check/,$p'
[ "$status" = 0 ] && ! grep -qE '^Status:.*(ERROR|WARNING)' qsw.Rcheck/00check.log
