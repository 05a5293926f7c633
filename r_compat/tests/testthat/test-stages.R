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

# The sheet as a faultless reviewer fills it in. Each made-up person has a forename of their own.
reviewed <- function(file) {
  sheet <- read.csv(file, colClasses = "character")
  for (lines in split(seq_len(nrow(sheet)), sheet$question)) {
    same <- lines[-1][sheet$forename[lines[-1]] == sheet$forename[lines[1]]]
    sheet$answer[lines[1]] <- if (length(same)) toString(sheet$option[same]) else "absent"
  }
  sheet
}

test_that("repeats asks about a record's own list, and the answers correct the estimate", {
  lists <- made_up_lists()
  truth <- 220 * 180 / length(intersect(lists$census$forename, lists$tax$forename))
  # Thirty persons are on the tax list twice, and the linkage takes their second records for others.
  lists$tax <- lists$tax[c(1:180, 31:60), ]
  lists$census$entity <- lists$census$forename
  lists$tax$entity <- make.unique(lists$tax$forename)
  linkage <- wcrc_from_entities(lists, "entity")
  sheet_of <- function(...) {
    quietly(wcrc_plan_audit(linkage, file <- tempfile(fileext = ".csv"), size = 430, on = keys, ...))
    reviewed(file)
  }
  expect_length(unique(sheet_of()$question), 430)
  sheet <- sheet_of(repeats = TRUE)
  expect_length(unique(sheet$question), 2 * 430)
  table <- quietly(wcrc_tabulate(linkage, audit = wcrc_audit(linkage, file = sheet)))
  fit <- quietly(wcrc_fit(~ census + tax, table, replications = 50))
  expect_equal(fit$population, truth, tolerance = 0.01)
  for (repeats in list("no", NA, c(TRUE, FALSE))) {
    expect_error(sheet_of(repeats = repeats), "TRUE or FALSE", class = "wcrc_input_error")
  }
})

test_that("twice asks questions again, and the audit counts the answers that differ", {
  linkage <- quietly(wcrc_link(made_up_lists(), keys))
  file <- tempfile(fileext = ".csv")
  expect_error(wcrc_plan_audit(linkage, file, twice = 20), "share", class = "wcrc_input_error")
  expect_false(file.exists(file))
  quietly(wcrc_plan_audit(linkage, file, size = 40, seed = 1, repeats = FALSE, twice = 0.25))
  sheet <- reviewed(file)
  again <- which(sheet$option == "record" & as.numeric(sheet$question) > 1e6)
  expect_length(again, 10)
  sheet$answer[again[1]] <- if (sheet$answer[again[1]] == "absent") "A" else "absent"
  expect_output(print(quietly(wcrc_audit(linkage, file = sheet))), "10, of which 9 alike")
})

test_that("a plan's ties are those on the columns that its sheet shows", {
  linkage <- quietly(wcrc_link(made_up_lists(), keys))
  file <- tempfile(fileext = ".csv")
  expect_output(print(quietly(wcrc_plan_audit(linkage, file, 40))), "Ties +none")
  expect_warning(plan <- wcrc_plan_audit(linkage, file, 40, columns = ~ sex), "can't be told from")
  expect_output(print(plan), "Ties +40 of the 40.*Further columns +forename")
  expect_match(plan$warnings, "can't be told from", all = FALSE)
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
