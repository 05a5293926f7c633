# Run after script.R: what the release saved has the same fields as today's results, and still works.
saved <- readRDS(file.path(stored, "results.rds"))
old <- saved$results

for (name in names(old)) {
  stopifnot(
    inherits(results[[name]], class(old[[name]]), which = TRUE) > 0,
    names(old[[name]]) %in% names(results[[name]]),
    names(as.data.frame(old[[name]])) %in% names(as.data.frame(results[[name]])),
    identical(capture.output(print(old[[name]])), strsplit(attr(old[[name]], "text"), "\n")[[1]]),
    length(capture.output(print(summary(old[[name]])))) > 1
  )
}
near <- function(x, y) isTRUE(all.equal(x, y, tolerance = 1e-6))
stopifnot(
  near(coef(old$fit), coef(results$fit)),
  near(old$fit$population, results$fit$population),
  near(confint(old$fit, level = 0.8), saved$limits),
  near(c(confint(old$whole)), c(old$whole$lower, old$whole$upper))
)

suppressWarnings({
  cells <- as.data.frame(wcrc_tabulate(old$linkage, weights = "none"))
  refit <- wcrc_fit(formula(old$best), old$table, replications = 50)
  reviewed <- wcrc_tabulate(old$linkage, audit = old$reviewed, weights = "none")
})
stopifnot(
  sum(cells$frequency) == length(unique(as.data.frame(old$linkage)$entity)),
  abs(refit$population - old$best$population) < old$best$std_error,
  inherits(reviewed, "wcrc_table")
)
