# What all results share: their making, and printing.

new_result <- function(class, recipe, finish = function(result, reply) result) {
  recipe$key <- new_key()
  reply <- run_python(recipe)
  if (!is.null(reply[["saved"]])) {
    # A linkage is kept as it was saved, so that it never has to be linked again.
    recipe[c("call", "args")] <- list("load", list(reply[["saved"]]))
  }
  fields <- reply[["fields"]]
  fields$warnings <- as.character(unlist(fields[["warnings"]]))
  shown <- as.character(reply[["shown"]])
  fields[shown] <- reply$frames[shown]
  finish(structure(fields, class = c(class, "wcrc_result"), recipe = recipe, text = reply[["text"]],
                   main = reply[["main"]]), reply)
}

# `formula` and `data` are the caller's own, which decide R's names and the order of the cells.
new_estimate <- function(recipe, formula = NULL, data = NULL) {
  new_result("wcrc_estimate", recipe, function(fit, reply) {
    attr(fit, "model") <- new_model(reply, formula, data)
    fit
  })
}

frame_of <- function(recipe) run_python(recipe)$frames[["value"]]

# An estimate that was saved by another version may come out otherwise in this one.
run_again <- function(fit, level = 0.95) {
  reply <- suppressWarnings(run_python(attr(fit, "recipe"), level))
  now <- reply$fields$population
  if (!isTRUE(all.equal(now, fit$population, tolerance = 1e-6))) {
    caution("This version of wcrc estimates ", format(now, big.mark = ","), " where the saved ",
            "result has ", format(fit$population, big.mark = ","), ". What follows belongs to ",
            "the new estimate.")
  }
  reply
}

print.wcrc_result <- function(x, ...) {
  cat(attr(x, "text"), "\n", sep = "")
  invisible(x)
}

summary.wcrc_result <- function(object, ...) {
  tables <- list(Coefficients = object[["coefficients"]], "Best models" = object[["models"]])
  summary <- list(text = attr(object, "text"), tables = Filter(Negate(is.null), tables))
  if (!is.null(attr(object, "model")[["coefficients"]])) {
    summary <- c(summary, list(
      coefficients = coefficient_table(object), cov.scaled = stats::vcov(object),
      deviance = object[["deviance"]], df.residual = object[["df_resid"]], aic = object[["aic"]]
    ))
  }
  structure(summary, class = "summary.wcrc_result")
}

print.summary.wcrc_result <- function(x, ...) {
  # R's own table of coefficients takes the place of the one in the text.
  cat(sub("\nCoefficients(\n  [^\n]*)+", "", x$text), "\n", sep = "")
  for (title in names(x$tables)) {
    cat("\n", title, "\n", sep = "")
    table <- x$tables[[title]]
    if (title == "Coefficients" && !is.null(x[["coefficients"]])) {
      stats::printCoefmat(x[["coefficients"]], na.print = "NA", ...)
    } else {
      print(utils::head(table, if (title == "Best models") 5 else nrow(table)), row.names = FALSE, ...)
    }
  }
  invisible(x)
}

as.data.frame.wcrc_result <- function(x, row.names = NULL, optional = FALSE, ...) {
  if (is.null(attr(x, "main"))) one_row(x) else x[[attr(x, "main")]]
}

one_row <- function(fit) {
  value <- function(name, unknown = NA_real_) if (is.null(fit[[name]])) unknown else fit[[name]]
  data.frame(population = value("population"), std_error = value("std_error"),
             lower = value("lower"), upper = value("upper", Inf), observed = value("observed"),
             method = fit[["method"]])
}
