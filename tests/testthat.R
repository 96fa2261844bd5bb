library(testthat)
library(qsw)

test_check("qsw")
