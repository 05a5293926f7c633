library(testthat)
library(wcrc)

test_check("wcrc")
