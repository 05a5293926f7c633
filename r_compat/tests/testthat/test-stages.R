test_that("the stages give the estimate that the true overlap does", {
  lists <- made_up_lists()
  overlap <- length(intersect(lists$census$forename, lists$tax$forename))

  linkage <- suppressWarnings(wcrc_link(lists, keys))
  records <- as.data.frame(linkage)
  expect_equal(records$row[records$list == "tax"], 1:180)
  expect_equal(sum(duplicated(records$entity)), overlap)
  expect_output(print(linkage), "census 220; tax 180")

  # A result needs nothing that the first call left behind.
  linkage <- unserialize(serialize(linkage, NULL))
  audit <- suppressWarnings(wcrc_audit(linkage, id = "id"))
  table <- suppressWarnings(wcrc_tabulate(linkage, ~ sex, audit = audit))
  expect_equal(table$weights, "direct")
  expect_setequal(levels(as.data.frame(table)$sex), c("m", "f"))

  fit <- suppressWarnings(wcrc_fit(~ census + tax + sex, table, replications = 50))
  expect_equal(fit$population, 220 * 180 / overlap, tolerance = 0.01)
})

test_that("a review sheet goes out, and an empty one is not taken for an audit", {
  linkage <- suppressWarnings(
    wcrc_link_classic(made_up_lists(), c(surname = "jaro:0.9", "forename", "born"), threshold = 3)
  )
  expect_output(print(linkage), "surname (jaro:0.9)", fixed = TRUE)
  sheet <- tempfile(fileext = ".csv")
  plan <- suppressWarnings(wcrc_plan_audit(linkage, sheet, size = 30, seed = 1))
  expect_equal(nrow(as.data.frame(plan)), 30)
  expect_error(wcrc_audit(linkage, file = sheet), "answer", class = "wcrc_error")
})
