# A fitted model as glm() would state it. Python fits it; this file only changes its coordinates.
#
# R and Python can span one model with different columns: another order, other reference levels,
# polynomial contrasts. If X_python = X_R A, then R's coefficients are A b, with covariance A V A'.

new_model <- function(reply, formula, data) {
  python <- reply$frames[["coefficients"]]
  if (is.null(python)) return(list())
  model <- list(coefficients = stats::setNames(python$estimate, spell_for_r(python$term)),
                vcov = reply$matrices[["vcov"]])
  if (!is.null(cells <- reply$frames[["cells"]])) {
    model$rank <- reply[["rank"]]
    model$lists <- as.character(reply[["lists"]])
    predictors <- like_data(cells, data)
    rows <- rows_of(predictors, data)
    residuals <- reply$frames[["residuals"]]
    response <- make.unique(c(names(cells), "frequency"))[ncol(cells) + 1]
    model$cells <- predictors[rows, , drop = FALSE]
    model$cells[[response]] <- residuals$frequency[rows]
    model$residuals <- residuals[rows, ]
    rownames(model$cells) <- if (is.null(names(rows))) seq_along(rows) else names(rows)
    design <- reply$matrices[["design"]]
    for (candidate in if (!is.null(design)) list(formula, reply$fields$formula)) {
      own <- r_design(candidate, predictors)
      if (!is.null(own) && !is.null(map <- change_of_basis(own$x, design))) {
        model <- in_r_basis(model, map)
        model$terms <- own$terms
        break
      }
    }
  }
  dimnames(model$vcov) <- rep(list(names(model$coefficients)), 2)
  model
}

# For a formula that only Python reads: sex[T.M] as sexM.
spell_for_r <- function(names) {
  gsub("\\[(T\\.)?([^]]*)\\]", "\\2", gsub("\\[T\\.True\\]", "TRUE", names))
}

# The cells, with the types and levels that their columns have in the caller's data.
like_data <- function(cells, data) {
  for (name in if (is.data.frame(data)) intersect(names(cells), names(data))) {
    own <- data[[name]]
    if (inherits(own, c("haven_labelled", "labelled"))) own <- apply_labels(own)
    if (is.character(own)) own <- factor(own)
    text <- as.character(cells[[name]])
    if (is.logical(own) && is.numeric(cells[[name]])) {
      cells[[name]] <- cells[[name]] == 1
    } else if (is.factor(own) && all(text %in% levels(own))) {
      cells[[name]] <- factor(text, intersect(levels(own), text), ordered = is.ordered(own))
    }
  }
  cells
}

# The cells in the order of the caller's rows, with their names, if each cell has one row there.
rows_of <- function(cells, data) {
  every <- seq_len(nrow(cells))
  if (!is.data.frame(data) || !all(names(cells) %in% names(data))) return(every)
  label <- function(frame) {
    do.call(paste, c(unname(lapply(as.list(frame)[names(cells)], as.character)), sep = "\r"))
  }
  rows <- stats::setNames(match(label(data), label(cells)), rownames(data))
  rows <- rows[!is.na(rows)]
  if (length(rows) == nrow(cells) && !anyDuplicated(rows)) rows else every
}

# The environment of stored formulas: they find bs() and ns(), and hold none of the caller's data.
formula_home <- function() environment(splines::bs)

r_design <- function(formula, cells) {
  tryCatch(suppressWarnings({
    formula <- stats::as.formula(formula)
    if (length(formula) == 3) formula[[2]] <- NULL
    environment(formula) <- formula_home()
    terms <- stats::terms(stats::model.frame(formula, cells))
    list(terms = terms, x = stats::model.matrix(terms, cells))
  }), error = function(error) NULL)
}

# A with `python` = `r` A, and NA in the rows of R's aliased columns; NULL if the spans differ.
change_of_basis <- function(r, python) {
  if (nrow(r) != nrow(python) || !all(is.finite(r))) return(NULL)
  basis <- qr(r)
  own <- qr(python)
  # Python's aliased columns have no coefficient, so they are made to count for nothing.
  python[, own$pivot[-seq_len(own$rank)]] <- 0
  scale <- sqrt(colSums(python^2))
  if (basis$rank != own$rank || any(sqrt(colSums(qr.resid(basis, python)^2)) > 1e-7 * scale)) {
    return(NULL)
  }
  map <- qr.coef(basis, python)
  # Rounding must not spread an infinite coefficient to the others.
  map[which(abs(map) * outer(sqrt(colSums(r^2)), scale, "/") < 1e-9)] <- 0
  map
}

in_r_basis <- function(model, map) {
  # A product in which zero times infinity is zero.
  times <- function(map, values) {
    values <- as.matrix(values)
    if (all(is.finite(values))) return(map %*% values)
    do.call(rbind, lapply(seq_len(nrow(map)), function(k) {
      used <- which(map[k, ] != 0 | is.na(map[k, ]))
      colSums(map[k, used] * values[used, , drop = FALSE])
    }))
  }
  aliased <- is.na(map[, 1])
  model$coefficients <- stats::setNames(drop(times(map, model$coefficients)), rownames(map))
  model$coefficients[aliased] <- NA
  model$vcov <- times(map, t(times(map, model$vcov)))
  model$vcov[aliased, ] <- model$vcov[, aliased] <- NA
  model
}

# The model of an estimate. One saved before models were kept is fitted again.
model_of <- function(fit, part = "coefficients") {
  model <- attr(fit, "model")
  if (is.null(model)) model <- new_model(run_again(fit), NULL, NULL)
  if (is.null(model[[part]])) {
    lacks <- c(coefficients = "coefficients", cells = "fitted table of cells",
               terms = "formula that R can evaluate")
    refuse("This estimate (", fit[["method"]], ") has no ", lacks[[part]], ".")
  }
  model
}
