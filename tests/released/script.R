# A user's R script for release 0.1.0, with every function and method. `stored` names a folder.
library(wcrc)

lists <- list(a = read.csv(file.path(stored, "a.csv"), na.strings = ""),
              b = read.csv(file.path(stored, "b.csv"), na.strings = ""),
              c = file.path(stored, "c.csv"))
keys <- ~ surname + dob_day + dob_mon + dob_year
counts <- data.frame(a = c(1, 1, 0), b = c(1, 0, 1), sex = rep(c("F", "M"), each = 3),
                     count = c(104, 20, 38, 90, 31, 44))

results <- suppressWarnings(local({
  linkage <- wcrc_link(lists = lists, on = keys, duplicates = "merge")
  classic <- wcrc_link_classic(lists = lists, on = c(surname = "jaro:0.9", "dob_day", "dob_year"),
                               block = ~ dob_mon, threshold = 3)
  plan <- wcrc_plan_audit(linkage = linkage, file = "review.csv", size = 12, seed = 1)
  sheet <- read.csv("review.csv", colClasses = "character", fileEncoding = "UTF-8-BOM")
  sheet$answer[sheet$option == "record"] <- "none"
  write.csv(sheet, "filled.csv", row.names = FALSE, fileEncoding = "UTF-8")
  reviewed <- wcrc_audit(linkage = linkage, file = "filled.csv")
  audit <- wcrc_audit(linkage, id = "national_id")
  table <- wcrc_tabulate(linkage = linkage, covariates = ~ sex, audit = audit, weights = "direct")
  list(
    linkage = linkage, classic = classic, plan = plan, reviewed = reviewed, audit = audit,
    table = table,
    fit = wcrc_fit(formula = ~ a + b + sex, table = counts, family = poisson),
    best = wcrc_select(table = table, criterion = "aic", family = "poisson", seed = 1,
                       replications = 50),
    whole = wcrc_estimate(lists = lists, on = keys, covariates = ~ sex, audit_id = "national_id",
                          formula = ~ a + b + c + sex, family = "poisson", weights = "direct",
                          seed = 1, replications = 50)
  )
}))

for (result in results) {
  stopifnot(length(capture.output(print(result), print(summary(result)))) > 1,
            nrow(as.data.frame(result)) > 0)
}
stopifnot(
  identical(names(coef(results$fit)), c("(Intercept)", "a", "b", "sex[T.M]")),
  identical(all.vars(formula(results$fit)), c("a", "b", "sex")),
  identical(dimnames(confint(results$fit)), list("population", c("2.5 %", "97.5 %"))),
  inherits(tryCatch(wcrc_fit(~ z, counts), error = identity), "wcrc_error")
)
limits <- confint(results$fit, parm = "population", level = 0.8)
