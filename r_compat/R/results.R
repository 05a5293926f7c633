new_result <- function(class, recipe, write = NULL) {
  reply <- run_python(recipe, write = write)
  fields <- reply$fields
  fields$warnings <- as.character(unlist(fields$warnings))
  fields[names(reply$frames)] <- lapply(reply$frames, decode_frame)
  structure(fields, class = c(class, "wcrc_result"), recipe = reply$recipe, text = reply$text,
            main = names(reply$frames)[1])
}

print.wcrc_result <- function(x, ...) {
  cat(attr(x, "text"), "\n", sep = "")
  invisible(x)
}

summary.wcrc_result <- function(object, ...) {
  tables <- list(Coefficients = object[["coefficients"]], "Best models" = object[["models"]])
  structure(list(text = attr(object, "text"), tables = Filter(Negate(is.null), tables)),
            class = "summary.wcrc_result")
}

print.summary.wcrc_result <- function(x, ...) {
  cat(x$text, "\n", sep = "")
  for (title in names(x$tables)) {
    cat("\n", title, "\n", sep = "")
    table <- x$tables[[title]]
    shown <- if (title == "Best models") min(nrow(table), 5) else nrow(table)
    print(table[seq_len(shown), ], row.names = FALSE, ...)
  }
  invisible(x)
}

as.data.frame.wcrc_result <- function(x, row.names = NULL, optional = FALSE, ...) {
  x[[attr(x, "main")]]
}

coef.wcrc_estimate <- function(object, ...) {
  stats::setNames(object$coefficients$estimate, object$coefficients$term)
}

formula.wcrc_estimate <- function(x, ...) {
  stats::as.formula(x$formula, env = parent.frame())
}

confint.wcrc_estimate <- function(object, parm = "population", level = 0.95, ...) {
  if (!identical(parm, "population")) refuse("The interval is that of the population. Drop parm.")
  if (!identical(level, object$level)) {
    # The seed makes this the same fit, with the same bootstrap draws.
    object <- suppressWarnings(run_python(attr(object, "recipe"), level))$fields
  }
  tails <- paste(format(100 * c(1 - level, 1 + level) / 2, trim = TRUE, digits = 3), "%")
  upper <- if (is.null(object$upper)) Inf else object$upper
  matrix(c(object$lower, upper), 1, dimnames = list("population", tails))
}
