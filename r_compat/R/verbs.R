# The verbs of a glm. Those that need no refit work without Python.

formula.wcrc_estimate <- function(x, ...) {
  if (is.null(x[["formula"]])) refuse("This estimate (", x[["method"]], ") has no one formula.")
  # The text may come from a file, and as.formula() would run it if it were in brackets.
  code <- tryCatch(str2lang(x[["formula"]]), error = function(error) NULL)
  if (!is.call(code) || !identical(code[[1]], quote(`~`))) {
    refuse("R can't read this estimate's model as a formula. Its text is in $formula.")
  }
  structure(code, class = "formula", .Environment = parent.frame())
}

terms.wcrc_estimate <- function(x, ...) model_of(x, "terms")$terms

model.frame.wcrc_estimate <- function(formula, ...) model_of(formula, "cells")$cells

model.matrix.wcrc_estimate <- function(object, ...) {
  model <- model_of(object, "terms")
  stats::model.matrix(model$terms, model$cells)
}

nobs.wcrc_estimate <- function(object, ...) nrow(model_of(object, "cells")$cells)

statistic_of <- function(fit, name) {
  if (!name %in% names(fit)) refuse("This estimate (", fit[["method"]], ") has no ", name, ".")
  if (is.null(fit[[name]])) NA_real_ else fit[[name]]
}

deviance.wcrc_estimate <- function(object, ...) statistic_of(object, "deviance")

df.residual.wcrc_estimate <- function(object, ...) statistic_of(object, "df_resid")

logLik.wcrc_estimate <- function(object, ...) {
  aic <- statistic_of(object, "aic")
  if (is.null(model_of(object)[["cells"]])) {
    size <- object[["observed"]]
    df <- nrow(object[["coefficients"]])
  } else {
    size <- stats::nobs(object)
    df <- model_of(object)$rank + identical(object[["family"]], "gamma")
  }
  structure(df - aic / 2, nobs = size, df = df, class = "logLik")
}

fitted.wcrc_estimate <- function(object, ...) {
  model <- model_of(object, "cells")
  stats::setNames(model$residuals$fitted, rownames(model$cells))
}

residuals.wcrc_estimate <- function(object,
                                    type = c("deviance", "pearson", "working", "response", "scaled"),
                                    ...) {
  model <- model_of(object, "cells")
  cells <- model$residuals
  values <- switch(type <- match.arg(type),
                   response = cells$frequency - cells$fitted,
                   working = cells$frequency / cells$fitted - 1,
                   cells[[paste0(type, "_residual")]])
  stats::setNames(values, rownames(model$cells))
}

predict.wcrc_estimate <- function(object, newdata = NULL, type = c("link", "response"),
                                  se.fit = FALSE, ...) {
  type <- match.arg(type)
  if (is.null(newdata)) {
    fitted <- stats::fitted(object)
    if (!se.fit) return(if (type == "link") log(fitted) else fitted)
    newdata <- stats::model.frame(object)
  }
  newdata <- as.data.frame(newdata, optional = TRUE)
  lists <- intersect(model_of(object)[["lists"]], names(newdata))
  newdata[lists] <- lapply(newdata[lists], function(own) if (is.logical(own)) as.numeric(own) else own)
  found <- frame_of(recipe(".predict", object, keep_types(newdata), type, std_error = se.fit))
  found <- lapply(found, stats::setNames, rownames(newdata))
  if (!se.fit) return(found$predicted)
  list(fit = found$predicted, se.fit = found$std_error, residual.scale = sqrt(dispersion_of(object)))
}

dispersion_of <- function(fit) {
  if (!has_dispersion(fit)) return(1)
  sum(stats::residuals(fit, "pearson")^2) / fit[["df_resid"]]
}

update.wcrc_estimate <- function(object, formula. = . ~ ., ...) {
  model <- model_of(object, "cells")
  # R runs text to make a formula of it, so this must wait until Python has accepted the text.
  delayedAssign("changed", if (!is.null(model[["terms"]])) {
    tryCatch(stats::update.formula(stats::formula(model$terms), formula.), error = function(e) NULL)
  })
  # The same cells in the same order, so that the new fit's vectors line up with the old one's.
  data <- model$cells
  if (!...length()) return(new_estimate(recipe(".update", object, formula = formula.), changed, data))

  options <- list(...)
  if (!is.null(options[["family"]])) options$family <- as_family(options[["family"]])
  table <- if (is.null(options[["table"]])) recipe(".table", object)
  if (is.null(table)) table <- as_table(data <- as_counts(options[["table"]]))
  options$table <- NULL
  formula <- if (missing(formula.)) object[["formula"]] else {
    suppressWarnings(stats::update(object, formula.))[["formula"]]
  }
  options <- utils::modifyList(fit_options(object), options)
  new_estimate(do.call(recipe, c(list("fit", formula, table), options)), changed, data)
}

# The arguments of wcrc_fit() that an estimate was made with.
fit_options <- function(fit) {
  made <- attr(fit, "recipe")
  if (made$call == ".update") return(fit_options(made$args[[1]]))
  kept <- c("family", "interval", "reduce_bias", "replications", "seed", "latent")
  made$args[intersect(names(made$args), kept)]
}

anova.wcrc_estimate <- function(object, ..., test = NULL) {
  fits <- lapply(list(object, ...), as_estimate)
  found <- frame_of(do.call(recipe, c(list("anova"), fits)))
  change <- data.frame(Df = c(NA, -diff(found$df_resid)), Deviance = c(NA, -diff(found$deviance)))
  left <- data.frame("Resid. Df" = found$df_resid, "Resid. Dev" = found$deviance, check.names = FALSE)
  if (length(fits) == 1) {
    table <- cbind(change, left)
    rownames(table) <- c("NULL", r_labels(found$model[-1], object))
    heading <- "Terms added sequentially (first to last)\n"
  } else {
    table <- cbind(left, change)
    heading <- paste0("Model ", seq_along(fits), ": ", found$model, collapse = "\n")
  }
  statistic <- if (has_dispersion(object)) "F"
  with_tests(table, found, object, test, statistic, c("Analysis of Deviance Table\n", heading))
}

drop1.wcrc_estimate <- function(object, scope, test = NULL, ...) {
  found <- frame_of(recipe(".drop1", object))
  labels <- c("<none>", r_labels(found$dropped[-1], object))
  if (!missing(scope)) {
    if (!is.character(scope)) scope <- attr(stats::terms(scope), "term.labels")
    rows <- match(r_labels(scope, object), labels)
    if (anyNA(rows)) refuse("Only these terms can be dropped: ", toString(labels[-1]), ".")
    found <- found[c(1, rows), ]
    labels <- labels[c(1, rows)]
  }
  table <- data.frame(Df = found$df, Deviance = found$deviance, AIC = found$aic, row.names = labels)
  statistic <- if (has_dispersion(object)) "F value" else "LRT"
  with_tests(table, found, object, test, statistic,
             c("Single term deletions\n", "Model:", object[["formula"]]))
}

# Terms as R labels them, which may put an interaction's variables in another order.
r_labels <- function(labels, fit) {
  own <- attr(model_of(fit)[["terms"]], "term.labels")
  sorted <- function(labels) {
    parts <- strsplit(gsub(" ", "", as.character(labels)), ":", fixed = TRUE)
    vapply(parts, function(variables) paste(sort(variables), collapse = ":"), "")
  }
  at <- match(sorted(labels), sorted(own))
  labels[!is.na(at)] <- own[at[!is.na(at)]]
  labels
}

# Add each model's population and its test, under glm()'s headings. `statistic` is that of the test.
with_tests <- function(table, found, fit, test, statistic, heading) {
  offered <- if (has_dispersion(fit)) "F" else c("Chisq", "LRT")
  wanted <- !isFALSE(test) && !identical(test, "none")
  if (wanted && !is.null(test) && !isTRUE(test %in% offered)) {
    refuse("The test for the ", fit[["family"]], " family is \"", offered[1], "\". Leave test out.")
  }
  table$Population <- found$population
  if (wanted) {
    if (any(abs(found$design_effect - 1) > 1e-9, na.rm = TRUE)) {
      table[["Design effect"]] <- found$design_effect
      heading <- c(heading, "The tests allow for the error of the table's correction.")
    }
    if (!is.null(statistic)) table[[statistic]] <- found$statistic
    table[[if (has_dispersion(fit)) "Pr(>F)" else "Pr(>Chi)"]] <- found$p_value
  }
  structure(table, heading = heading, class = c("anova", "data.frame"))
}
