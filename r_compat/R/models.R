wcrc_tabulate <- function(linkage, covariates = NULL, audit = NULL, weights = NULL, ...,
                          numeric = NULL) {
  new_result("wcrc_table", recipe(
    "tabulate", as_linkage(linkage), covariates = as_columns(covariates), audit = audit,
    weights = weights, numeric = as_columns(numeric), ...
  ))
}

wcrc_read_table <- function(table, lists = NULL, covariates = NULL, count = NULL, numeric = NULL,
                            ...) {
  new_result("wcrc_table", as_table(table, lists, covariates, count, numeric, ...))
}

wcrc_fit <- function(formula, table, family = "poisson", ..., numeric = NULL) {
  table <- as_counts(table)
  response <- if (inherits(formula, "formula") && length(formula) == 3) all.vars(formula[[2]])
  count <- if (is.data.frame(table) && length(response) == 1 && response %in% names(table)) response
  new_estimate(recipe("fit", formula, as_table(table, count = count, numeric = numeric),
                      family = as_family(family), ...), formula, table)
}

wcrc_select <- function(table, criterion = "bic", family = "poisson", seed = NULL, ...,
                        numeric = NULL) {
  table <- as_counts(table)
  new_estimate(recipe("select", as_table(table, numeric = numeric), criterion = criterion,
                      family = as_family(family), seed = seed, ...), data = table)
}

wcrc_estimate <- function(lists, on = NULL, covariates = NULL, audit_id = NULL, formula = NULL,
                          family = "poisson", weights = NULL, seed = NULL, ..., audit = NULL) {
  # Only the log-linear methods take a family.
  family <- if (!missing(family)) as_family(family)
  new_estimate(recipe(
    "estimate", if (is_linkage(lists)) as_linkage(lists) else as_lists(lists), on = as_columns(on),
    covariates = as_columns(covariates), audit_id = audit_id, audit = as_sheets(audit),
    formula = formula, family = family, weights = weights, seed = seed, ...
  ), formula)
}

wcrc_average <- function(fit) new_estimate(recipe(".average", as_estimate(fit)))

wcrc_groups <- function(fit, by, level = 0.95) {
  frame_of(recipe(".by", as_estimate(fit), as_columns(by), level))
}

wcrc_coverage <- function(fit, by = NULL, level = 0.95) {
  frame_of(recipe(".coverage", as_estimate(fit), by = as_columns(by), level = level))
}

wcrc_sensitivity <- function(fit, ...) {
  frame_of(do.call(recipe, c(list(".sensitivity", as_estimate(fit)), lapply(list(...), as.list))))
}

wcrc_compare <- function(..., level = 0.95) {
  fits <- lapply(list(...), as_estimate)
  frame_of(do.call(recipe, c(list("compare"), fits, level = level)))
}

wcrc_report <- function(fit, file, title = NULL, level = 0.95, linkage = NULL, audit = NULL, ...) {
  if (is.null(linkage)) linkage <- made_from(as_estimate(fit), "wcrc_linkage")
  if (is.null(audit)) audit <- made_from(fit, "wcrc_audit")
  run_python(recipe("write_report", fit, as_path(file), linkage = linkage, audit = audit,
                    title = title, level = level, ...))
  invisible(file)
}
