coef.wcrc_estimate <- function(object, names = getOption("wcrc.names", "Python"), ...) {
  if (match.arg(tolower(names), c("python", "r")) == "r") return(model_of(object)$coefficients)
  stats::setNames(object[["coefficients"]]$estimate, object[["coefficients"]]$term)
}

vcov.wcrc_estimate <- function(object, ...) model_of(object)$vcov

# As in glm(), t takes the place of z where the dispersion is estimated.
has_dispersion <- function(fit) isTRUE(fit[["family"]] %in% c("gamma", "quasipoisson"))

coefficient_table <- function(fit) {
  model <- model_of(fit)
  estimate <- model$coefficients
  std_error <- sqrt(diag(model$vcov))
  statistic <- estimate / std_error
  letter <- if (has_dispersion(fit)) "t" else "z"
  df <- if (has_dispersion(fit)) fit[["df_resid"]] else Inf
  p_value <- if (df > 0) 2 * stats::pt(-abs(statistic), df) else NaN
  table <- cbind(estimate, std_error, statistic, p_value)
  colnames(table) <- c("Estimate", "Std. Error", paste(letter, "value"), sprintf("Pr(>|%s|)", letter))
  table[!is.na(estimate) | is.nan(estimate), , drop = FALSE]
}

confint.wcrc_estimate <- function(object, parm = "population", level = 0.95, ...) {
  if (!is.numeric(level) || length(level) != 1 || !isTRUE(level > 0 && level < 1)) {
    refuse("The level must lie between 0 and 1, such as 0.95.")
  }
  tails <- c(1 - level, 1 + level) / 2
  headings <- paste(format(100 * tails, trim = TRUE, digits = 3), "%")
  if (identical(parm, "population")) {
    # The seed makes this the same fit, with the same bootstrap draws.
    if (!identical(level, object$level)) object <- run_again(object, level)$fields
    upper <- if (is.null(object[["upper"]])) Inf else object[["upper"]]
    return(matrix(c(object[["lower"]], upper), 1, dimnames = list("population", headings)))
  }
  model <- model_of(object)
  names <- names(model$coefficients)
  rows <- if (is.character(parm)) match(parm, names) else seq_along(names)[parm]
  if (anyNA(rows)) refuse("parm must be \"population\", or among: ", toString(names), ".")
  limits <- model$coefficients[rows] + outer(sqrt(diag(model$vcov))[rows], stats::qnorm(tails))
  structure(limits, dimnames = list(names[rows], headings))
}

as_tidy <- function(frame) {
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(frame) else frame
}

tidy.wcrc_estimate <- function(x, conf.int = FALSE, conf.level = 0.95, exponentiate = FALSE, ...) {
  if (is.null(x[["coefficients"]])) {
    row <- one_row(x)
    table <- data.frame(term = "population", estimate = row$population, std.error = row$std_error)
    exponentiate <- FALSE
  } else {
    values <- coefficient_table(x)
    table <- data.frame(rownames(values), values, row.names = NULL)
    names(table) <- c("term", "estimate", "std.error", "statistic", "p.value")
  }
  if (conf.int) {
    table[c("conf.low", "conf.high")] <- unname(stats::confint(x, table$term, conf.level))
  }
  scaled <- if (exponentiate) intersect(c("estimate", "conf.low", "conf.high"), names(table))
  table[scaled] <- lapply(table[scaled], exp)
  as_tidy(table)
}

glance.wcrc_estimate <- function(x, ...) {
  row <- one_row(x)
  names(row)[2:4] <- c("std.error", "conf.low", "conf.high")
  if (!is.null(x[["df_resid"]])) {
    row <- cbind(row, logLik = as.numeric(stats::logLik(x)), AIC = stats::AIC(x),
                 BIC = stats::BIC(x), deviance = stats::deviance(x),
                 df.residual = stats::df.residual(x), nobs = stats::nobs(x))
  }
  as_tidy(row)
}
