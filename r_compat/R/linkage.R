wcrc_registers <- function(population = 10000, ...) {
  frames <- run_python(recipe("simulate.registers", population, ...))$frames
  structure(frames, population = population)
}

wcrc_read_lists <- function(lists, ...) {
  new_result("wcrc_lists", recipe("read_lists", as_lists(lists), ...))
}

wcrc_link <- function(lists, on, ...) {
  new_result("wcrc_linkage", recipe("link", as_lists(lists), on = as_columns(on), ...))
}

wcrc_link_classic <- function(lists, on, block = NULL, ...) {
  block <- if (is.list(block)) lapply(block, as_columns) else as_columns(block)
  new_result("wcrc_linkage",
             recipe("link_classic", as_lists(lists), on = as_columns(on), block = block, ...))
}

wcrc_from_entities <- function(lists, column) {
  new_result("wcrc_linkage", recipe("Linkage.from_entities", as_lists(lists), column))
}

wcrc_from_pairs <- function(pairs, lists = NULL, selected = NULL, ...) {
  if (is_pairs(pairs)) {
    # Both reclin packages keep the two lists with the pairs, and mark the compared keys.
    if (is.null(lists)) lists <- list(x = attr(pairs, "x"), y = attr(pairs, "y"))
    compared <- vapply(pairs, function(column) !is.null(attr(column, "comparator")), NA)
    keys <- c(names(pairs)[compared], attr(pairs, "by"))
    if (is.null(selected)) selected <- selection_column(pairs, keys)
    pairs <- list2DF(as.list(pairs)[setdiff(names(pairs), keys)])
    # Millions of pairs without a probability say nothing but that they are no links.
    if (selected %in% names(pairs) && is.null(list(...)[["probability"]]) &&
        !any(c("mpost", "probability") %in% names(pairs))) {
      pairs <- pairs[pairs[[selected]] %in% TRUE, ]
    }
  }
  new_result("wcrc_linkage", recipe("Linkage.from_pairs", as_lists(lists), as_source(pairs),
                                    selected = selected, ...))
}

selection_column <- function(pairs, keys) {
  flags <- setdiff(names(pairs)[vapply(pairs, is.logical, NA)], keys)
  if ("selected" %in% flags) return("selected")
  if (length(flags) == 1) return(flags)
  refuse("The pairs have ", if (length(flags)) "several logical columns" else "no selection",
         ". Select the links, as with select_n_to_m(), and name that column in ",
         "wcrc_from_pairs(pairs, selected = ).")
}

wcrc_compare_linkages <- function(linkage, other, formula = NULL, review = NULL, file = NULL, ...) {
  linkage <- as_linkage(linkage, if (inherits(other, "wcrc_linkage")) other)
  comparison <- new_result("wcrc_comparison", recipe(
    "compare_linkages", linkage, as_linkage(other, linkage), formula = formula,
    review = as_sheets(review)
  ))
  for (path in file) run_python(recipe(".write", comparison, as_path(path), ...))
  comparison
}

wcrc_save <- function(x, path) {
  if (!inherits(x, c("wcrc_linkage", "wcrc_estimate"))) {
    refuse("A linkage or an estimate can be saved, not ", describe(x), ". Use saveRDS().")
  }
  run_python(recipe(".save", x, as_path(path)))
  invisible(path)
}

wcrc_load <- function(path) {
  saved <- snapshot(path)
  if (dir.exists(path)) {
    new_result("wcrc_linkage", recipe("load", saved))
  } else {
    new_estimate(recipe("load_estimate", saved))
  }
}
