wcrc_link <- function(lists, on, ...) {
  new_result("wcrc_linkage", recipe("link", as_lists(lists), on = as_columns(on), ...))
}

wcrc_link_classic <- function(lists, on, block = NULL, ...) {
  block <- if (is.list(block)) lapply(block, as_columns) else as_columns(block)
  new_result("wcrc_linkage",
             recipe("link_classic", as_lists(lists), on = as_columns(on), block = block, ...))
}

wcrc_plan_audit <- function(linkage, file, size = 200, seed = NULL, ...) {
  new_result("wcrc_plan", recipe("plan_audit", linkage, size = size, seed = seed, ...),
             write = path.expand(file))
}

wcrc_audit <- function(linkage, id = NULL, file = NULL, ...) {
  if (is.null(id) == is.null(file)) {
    refuse("Give either id, a trusted identifier's column, or file, a filled-in review sheet.")
  }
  new_result("wcrc_audit", if (is.null(file)) {
    recipe("audit_from_id", linkage, id, ...)
  } else {
    recipe("read_audit", snapshot(file), linkage, ...)
  })
}

wcrc_tabulate <- function(linkage, covariates = NULL, audit = NULL, weights = NULL, ...) {
  new_result("wcrc_table", recipe("tabulate", linkage, covariates = as_columns(covariates),
                                  audit = audit, weights = weights, ...))
}

wcrc_fit <- function(formula, table, family = "poisson", ...) {
  new_result("wcrc_estimate",
             recipe("fit", formula, as_table(table), family = as_family(family), ...))
}

wcrc_select <- function(table, criterion = "bic", family = "poisson", seed = NULL, ...) {
  new_result("wcrc_estimate", recipe("select", as_table(table), criterion = criterion,
                                     family = as_family(family), seed = seed, ...))
}

wcrc_estimate <- function(lists, on, covariates = NULL, audit_id = NULL, formula = NULL,
                          family = "poisson", weights = NULL, seed = NULL, ...) {
  new_result("wcrc_estimate", recipe(
    "estimate", as_lists(lists), on = as_columns(on), covariates = as_columns(covariates),
    audit_id = audit_id, formula = formula, family = as_family(family), weights = weights,
    seed = seed, ...
  ))
}

as_lists <- function(lists) {
  named <- !is.null(names(lists)) && all(nzchar(names(lists))) && !anyDuplicated(names(lists))
  if (is.data.frame(lists) || !named) {
    refuse("Give each list its own name, as in list(census = census, tax = tax).")
  }
  lapply(lists, function(source) if (is.data.frame(source)) source else snapshot(source))
}

# Column names, as a vector or as ~ a + b. A named vector gives each column's comparator.
as_columns <- function(columns) {
  if (inherits(columns, "formula")) columns <- all.vars(columns)
  if (is.null(columns) || !is.null(names(columns))) columns else as.list(as_utf8(columns))
}

as_table <- function(table) {
  if (inherits(table, "wcrc_table")) return(table)
  recipe("read_table", if (is.data.frame(table)) table else snapshot(table))
}

as_family <- function(family) {
  # Gamma by itself stands for the family; its default link, the inverse, was not asked for.
  if (is.function(family)) family <- family(link = "log")
  if (!inherits(family, "family")) return(family)
  if (family$link != "log") refuse("The models are log-linear. Use link = \"log\".")
  tolower(family$family)
}
