# The estimators other than log-linear models.

wcrc_petersen <- function(n1, n2, links) new_estimate(recipe("dual.petersen", n1, n2, links))

wcrc_chapman <- function(n1, n2, links) new_estimate(recipe("dual.chapman", n1, n2, links))

wcrc_corrected <- function(n1, n2, links, alpha, beta1 = 0, beta2 = 0, covariance = NULL) {
  new_estimate(recipe("dual.corrected", n1, n2, links, alpha, beta1, beta2, covariance = covariance))
}

wcrc_given_matches <- function(n1, n2, matches, g = 2) {
  new_estimate(recipe("bayes.given_matches", n1, n2, matches, g = g))
}

wcrc_dual <- function(linkage, method = "asymmetric", audit = NULL, ...) {
  new_estimate(recipe("dual.from_linkage", as_linkage(linkage), method, audit = audit, ...))
}

wcrc_linkage_free <- function(lists, on = NULL, ...) {
  patterns <- is.data.frame(lists) || is.character(lists) && length(lists) == 1
  new_estimate(recipe("dual.linkage_free", if (patterns) as_source(lists) else as_lists(lists),
                      on = as_columns(on), ...))
}

wcrc_bayes <- function(lists, on, method = c("hierarchical", "jaro_constrained", "hybrid"),
                       dependent = NULL, ...) {
  if (!is.null(dependent) && !is.list(dependent)) dependent <- list(dependent)
  new_estimate(recipe(paste0("bayes.", match.arg(method)), as_lists(lists), on = as_columns(on),
                      dependent = if (!is.null(dependent)) lapply(dependent, as_columns), ...))
}

wcrc_huggins <- function(formula, table, by = NULL, ...) {
  table <- as_counts(table)
  used <- if (inherits(formula, "formula")) all.vars(formula) else "."
  if (!is.data.frame(table) || "." %in% used) {
    table <- as_table(table)
  } else {
    # As in glm(), the formula picks the covariates, and a numeric one is a number.
    used <- intersect(used, names(table))
    counted <- !is.null(attr(table, "wcrc_count")) ||
      any(tolower(names(table)) %in% c("count", "freq", "frequency", "n"))
    by <- unlist(as_columns(by))
    table <- as_table(table, covariates = as.list(union(used, by)), count = if (!counted) FALSE,
                      numeric = setdiff(used[vapply(table[used], is_measured, NA)], by))
  }
  new_estimate(recipe("multiple.huggins", formula = formula, table = table, by = by, ...))
}

is_measured <- function(column) {
  is.numeric(if (inherits(column, "haven_labelled")) apply_labels(column) else column)
}

wcrc_latent_classes <- function(table, seed = NULL, ...) {
  new_estimate(recipe("multiple.latent_classes", as_table(table), seed = seed, ...))
}

wcrc_graphical <- function(table, ...) {
  new_estimate(recipe("multiple.graphical", as_table(table), ...))
}

one_list <- function(estimator) {
  function(data, count = NULL, formula = NULL, ...) {
    if (!inherits(data, "wcrc_result")) data <- keep_types(as_source(data))
    new_estimate(recipe(paste0("single.", estimator), data, count = count, formula = formula, ...))
  }
}

wcrc_chao <- one_list("chao")
wcrc_zelterman <- one_list("zelterman")
wcrc_truncated_poisson <- one_list("truncated_poisson")
