wcrc_plan_audit <- function(linkage, file, size = 200, seed = NULL, ..., columns = NULL,
                            candidates = NULL, show_decision = NULL, repeats = NULL, twice = 0) {
  if (!is.null(repeats) && !isTRUE(repeats) && !isFALSE(repeats)) {
    refuse("repeats must be TRUE or FALSE, not ", describe(repeats), ". Leave it out to ask on ",
           "the lists where the linkage found repeats.")
  }
  plan <- new_result("wcrc_plan", recipe("plan_audit", as_linkage(linkage), size = size,
                                         seed = seed, repeats = unname(repeats), ...))
  columns <- as_columns(columns)
  if (!is.null(columns)) {
    # What a review can settle depends on the columns that it shows.
    attr(plan, "text") <- run_python(recipe(".summary", plan, columns = columns))[["text"]]
  }
  for (path in file) {
    reply <- run_python(recipe(".write", plan, as_path(path), columns = columns,
                               candidates = candidates, show_decision = show_decision, twice = twice))
    plan$warnings <- union(plan$warnings, as.character(reply[["issued"]]))
  }
  plan
}

wcrc_audit <- function(linkage, id = NULL, file = NULL, ...) {
  if (is.null(id) == is.null(file)) {
    refuse("Give either id, a trusted identifier's column, or file, a filled-in review sheet.")
  }
  linkage <- as_linkage(linkage)
  new_result("wcrc_audit", if (is.null(file)) {
    recipe("audit_from_id", linkage, id, ...)
  } else {
    recipe("read_audit", as_sheets(file), linkage, ...)
  })
}

wcrc_error_rates <- function(audit, level = 0.95) {
  if (!inherits(audit, "wcrc_audit")) refuse("An audit is needed, not ", describe(audit), ".")
  frame_of(recipe(".error_rates", audit, made_from(audit, "wcrc_linkage"), level))
}
