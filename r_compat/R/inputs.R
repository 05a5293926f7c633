# What R users have at hand, as the arguments that wcrc takes.

as_source <- function(source) {
  if (is.matrix(source)) source <- as.data.frame(source)
  if (is.data.frame(source)) source else snapshot(source)
}

# For the estimators that, like glm(), take a numeric column for a number.
keep_types <- function(source) {
  if (is.data.frame(source)) attr(source, "wcrc_typed") <- TRUE
  source
}

as_lists <- function(lists) {
  if (inherits(lists, "wcrc_lists")) return(lists)
  if (inherits(lists, "wcrc_linkage")) return(recipe(".lists", lists))
  if (inherits(lists, "wcrc_result")) refuse("Lists are needed, not ", describe(lists), ".")
  named <- !is.null(names(lists)) && all(nzchar(names(lists))) && !anyDuplicated(names(lists))
  if (is.data.frame(lists) || !named) {
    refuse("Give each list its own name, as in list(census = census, tax = tax).")
  }
  lapply(lists, as_source)
}

is_pairs <- function(value) is.data.frame(value) && inherits(value, "pairs")

is_linkage <- function(value) {
  inherits(value, "wcrc_linkage") || is_pairs(value) ||
    is.character(value) && length(value) == 1 && dir.exists(value)
}

as_linkage <- function(linkage, lists = NULL) {
  if (!is_linkage(linkage)) {
    refuse("A linkage is needed, not ", describe(linkage), ". Give a result of wcrc_link(), the ",
           "folder of a saved one, or the selected pairs of reclin2.")
  }
  if (is_pairs(linkage)) return(wcrc_from_pairs(linkage, lists))
  if (is.character(linkage)) wcrc_load(linkage) else linkage
}

as_sheets <- function(files) {
  if (is.null(files) || inherits(files, "wcrc_result")) return(files)
  unname(lapply(if (is.data.frame(files)) list(files) else files, as_source))
}

# Column names, as a vector or as ~ a + b. A named vector gives each column's comparator.
as_columns <- function(columns) {
  if (inherits(columns, "formula")) columns <- all.vars(columns)
  if (is.null(columns) || !is.null(names(columns))) return(columns)
  if (is.list(columns)) return(columns)
  if (!is.character(columns)) {
    refuse("Name columns as in ~ a + b or c(\"a\", \"b\"), not with ", describe(columns), ".")
  }
  as.list(as_utf8(columns))
}

# A table of counts or of persons as a data frame, whatever its form; anything else as it is.
as_counts <- function(table) {
  if (inherits(table, c("table", "ftable"))) {
    table <- as.table(table)
    names <- names(dimnames(table))
    if (is.null(names) || !all(nzchar(names))) {
      refuse("Name the table's dimensions after the lists, as xtabs(count ~ a + b) does.")
    }
    count <- make.unique(c(names, "count"))[length(names) + 1]
    frame <- stats::setNames(as.data.frame(table), c(names, count))
    # The cell of the persons on no list is often marked as unknown.
    return(structure(frame[!is.na(frame[[count]]), ], wcrc_count = count))
  }
  if (!is.matrix(table)) return(table)
  if (is.null(colnames(table))) {
    # Rcapture's layout: a column for each occasion, and perhaps one of frequencies.
    colnames(table) <- paste0("c", seq_len(ncol(table)))
    if (!all(table[, ncol(table)] %in% 0:1)) colnames(table)[ncol(table)] <- "count"
  }
  as.data.frame(table)
}

# `...` are the arguments of read_table.
as_table <- function(table, lists = NULL, covariates = NULL, count = NULL, numeric = NULL, ...) {
  if (is_linkage(table)) {
    refuse("A table is needed, not a linkage. Make one with wcrc_tabulate(), or use wcrc_estimate().")
  }
  if (!inherits(table, "wcrc_table")) {
    table <- as_counts(table)
    if (is.null(count)) count <- attr(table, "wcrc_count")
    table <- as_source(table)
  }
  recipe("read_table", table, lists = as_columns(lists), covariates = as_columns(covariates),
         count = count, numeric = as_columns(numeric), ...)
}

as_family <- function(family) {
  # Gamma by itself stands for the family; its default link, the inverse, was not asked for.
  if (is.function(family)) family <- family(link = "log")
  if (!inherits(family, "family")) return(family)
  if (family$link != "log") refuse("The models are log-linear. Use link = \"log\".")
  tolower(family$family)
}

as_estimate <- function(fit) {
  if (!inherits(fit, "wcrc_estimate")) refuse("An estimate is needed, not ", describe(fit), ".")
  fit
}

as_path <- function(path) {
  if (!is.character(path) || length(path) != 1) {
    refuse("One path is needed, not ", describe(path), ".")
  }
  path.expand(path)
}
