spelled <- function(values) unclass(encode_column("x", values)$values)

test_that("NA stays missing in every type", {
  for (values in list(c(1L, NA), c(1, NaN), c(TRUE, NA), c("NA", NA), addNA(factor(c("a", NA))),
                      as.Date(c("2000-01-02", NA)))) {
    expect_equal(is.na(spelled(values)), c(FALSE, TRUE))
  }
})

test_that("numbers keep every digit, and dates and text their meaning", {
  expect_equal(spelled(c(2^53, 1e5, 0.1, 1 / 3)),
               c("9007199254740992", "100000", "0.1", "0.33333333333333331"))
  expect_equal(spelled(as.Date("1960-06-01")), "1960-06-01")
  expect_equal(charToRaw(spelled(iconv("\u00eb", "UTF-8", "latin1"))), as.raw(c(0xc3, 0xab)))
})
