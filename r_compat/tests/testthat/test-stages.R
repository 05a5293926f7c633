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

test_that("a linkage and an estimate are saved, loaded and reported, by relative paths", {
  dir.create(folder <- tempfile())
  old <- setwd(folder)
  on.exit(setwd(old))
  linkage <- quietly(wcrc_link(made_up_lists(), keys))
  wcrc_save(linkage, "run")
  expect_equal(as.data.frame(quietly(wcrc_load("run"))), as.data.frame(linkage))

  audit <- quietly(wcrc_audit("run", id = "id"))
  fit <- quietly(wcrc_fit(~ census + tax + sex, wcrc_tabulate("run", ~ sex, audit), replications = 50))
  expect_equal(sum(wcrc_groups(fit, ~ sex)$population), fit$population)
  expect_equal(wcrc_coverage(fit)$coverage, c(220, 180) / fit$population, tolerance = 0.01)
  expect_equal(wcrc_error_rates(audit)$error, c("false link", "missed link"))
  shifts <- wcrc_sensitivity(fit, dependence = 2)
  expect_equal(shifts$population[shifts$assumption == "dependence"], 2 * fit$population - fit$observed)

  wcrc_report(reopened(fit), "report.html", title = "Our count")
  expect_match(paste(readLines("report.html", warn = FALSE), collapse = ""), "Our count.*[Mm]issed link")
  wcrc_save(fit, "fit.json")
  loaded <- wcrc_load("fit.json")
  expect_equal(c(loaded$population, coef(loaded)), c(fit$population, coef(fit)))
})
