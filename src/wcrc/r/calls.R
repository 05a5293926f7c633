# What wcrc asks of R. Packages are loaded but never attached, so the user's session is unchanged.

# Return the value, the warnings and any error, and print none of them.
attempt <- function(f, ...) {
  warned <- error <- character()
  value <- tryCatch(
    withCallingHandlers(
      suppressMessages(f(...)),
      warning = function(w) {
        warned <<- union(warned, conditionMessage(w))
        invokeRestart("muffleWarning")
      }
    ),
    error = function(e) {
      error <<- conditionMessage(e)
      NULL
    }
  )
  list(value, warned, error)
}

version_of <- function(package) as.character(utils::packageVersion(package))

# Both packages register predict() for one class name, and whichever loaded last would answer.
predictor <- function(package) utils::getFromNamespace("predict.problink_em", package)

comparators <- function(job, makers) {
  make <- function(measure, threshold) {
    if (measure == "exact") makers$exact() else makers[[measure]](threshold)
  }
  stats::setNames(Map(make, job$measures, job$thresholds), job$keys)
}

threshold_of <- function(job, model) {
  if (is.null(job$threshold)) log((1 - model$p) / model$p) else job$threshold
}

stages <- function(package, job, x, y, pairs, patterns, model, posterior) {
  columns <- function(table, rows = TRUE) {
    as.data.frame(lapply(as.list(table)[job$keys], function(values) as.numeric(values[rows])))
  }
  selected <- pairs$selected %in% TRUE
  kept <- selected | job$least == 0 | (posterior >= job$least) %in% TRUE
  list(
    version = version_of(package), x = as.numeric(x[kept]), y = as.numeric(y[kept]),
    scores = columns(pairs, kept), weight = pairs$weight[kept], posterior = posterior[kept],
    selected = as.numeric(selected[kept]), left_out = sum(posterior[!kept], na.rm = TRUE),
    patterns = columns(patterns), counts = as.numeric(patterns$n),
    m = unlist(model$mprobs[job$keys]), u = unlist(model$uprobs[job$keys]), p = model$p
  )
}

link_reclin <- function(x, y, job) {
  compare <- comparators(job, list(exact = reclin::identical, jaro = reclin::jaro_winkler,
                                   lcs = reclin::lcs, jaccard = reclin::jaccard))
  pairs <- reclin::pair_blocking(x, y, job$block, large = FALSE)
  pairs <- reclin::compare_pairs(pairs, by = job$keys, comparators = compare)
  patterns <- reclin::tabulate_patterns(pairs)
  model <- reclin::problink_em(patterns)
  predict <- predictor("reclin")
  pairs$weight <- predict(model, pairs, type = "weights")
  select <- switch(job$selection, optimal = reclin::select_n_to_m, greedy = reclin::select_greedy,
                   threshold = reclin::select_threshold)
  pairs <- select(pairs, threshold = threshold_of(job, model), weight = "weight", var = "selected")
  posterior <- predict(model, pairs, type = "mpost", binary = TRUE)
  stages("reclin", job, pairs$x, pairs$y, pairs, patterns, model, posterior)
}

link_reclin2 <- function(x, y, job) {
  compare <- comparators(job, list(exact = reclin2::cmp_identical, jaro = reclin2::cmp_jarowinkler,
                                   lcs = reclin2::cmp_lcs, jaccard = reclin2::cmp_jaccard))
  pairs <- if (is.null(job$block)) reclin2::pair(x, y) else reclin2::pair_blocking(x, y, job$block)
  pairs <- reclin2::compare_pairs(pairs, on = job$keys, comparators = compare)
  patterns <- reclin2::tabulate_patterns(pairs, on = job$keys)
  model <- reclin2::problink_em(stats::reformulate(job$keys), data = pairs)
  predict <- predictor("reclin2")
  data.table::set(pairs, j = "weight", value = predict(model, pairs, type = "weights")$weights)
  select <- switch(job$selection, optimal = reclin2::select_n_to_m, greedy = reclin2::select_greedy,
                   threshold = reclin2::select_threshold)
  pairs <- select(pairs, variable = "selected", score = "weight",
                  threshold = threshold_of(job, model))
  posterior <- predict(model, pairs, type = "mpost", binary = TRUE)$mpost
  stages("reclin2", job, pairs$.x, pairs$.y, pairs, patterns, model, posterior)
}

# `cells` has the column y, which is NA in the rows of the unseen.
fit_glm <- function(cells, formula, family) {
  home <- list2env(list(bs = splines::bs, ns = splines::ns), parent = asNamespace("stats"))
  seen <- !is.na(cells$y)
  y <- cells$y[seen]
  # Knots and the like come from the cells that are fitted, as they do in glm().
  terms <- stats::terms(stats::model.frame(stats::as.formula(formula, home), cells[seen, ]))
  frame <- stats::model.frame(terms, cells, na.action = stats::na.pass)
  factors <- Filter(is.factor, frame)
  full <- stats::model.matrix(terms, frame, lapply(factors, function(f) "contr.treatment"))
  fixed <- numeric(nrow(cells)) + if (length(attr(terms, "offset"))) stats::model.offset(frame) else 0
  gamma <- family == "gamma"
  scaled <- family != "poisson"
  # glm() ties its test of rank to its tolerance, which is too fine here to find aliased columns.
  basis <- qr(full[seen, , drop = FALSE])
  full <- full[, sort(basis$pivot[seq_len(basis$rank)]), drop = FALSE]
  x <- full[seen, , drop = FALSE]
  whole <- all(y == round(y))
  family <- if (whole && !scaled) stats::poisson() else stats::quasipoisson()
  if (gamma) family <- stats::Gamma("log")
  fit <- stats::glm(y ~ 0 + x, family, offset = fixed[seen], control = list(epsilon = 1e-13, maxit = 200))
  mean <- unname(stats::fitted(fit))
  # R's Poisson likelihood is zero for a fraction; the gamma function extends the factorial.
  likelihood <- if (gamma || whole) stats::logLik(fit) else sum(y * log(mean) - mean - lgamma(y + 1))
  list(
    version = paste(R.version$major, R.version$minor, sep = "."), design = as.vector(x),
    coefficients = unname(stats::coef(fit)), fitted = mean, deviance = stats::deviance(fit),
    covariance = as.vector(stats::vcov(fit, dispersion = if (!scaled) 1)),
    df = fit$df.residual, likelihood = as.numeric(likelihood), parameters = fit$rank + gamma,
    unseen = sum(exp(full[!seen, , drop = FALSE] %*% stats::coef(fit) + fixed[!seen]))
  )
}

# Rcapture's functions read the name that they were called by. Through rpy2 they have none, and
# closedp.t would silently run closedp.0, so they are called by name from here.
closedp <- function(histories) {
  closedp.t <- Rcapture::closedp.t
  results <- closedp.t(as.matrix(histories), dfreq = TRUE)$results
  data.frame(model = rownames(results), results, row.names = NULL)
}

# `design` has a row for each row of `histories`, and no intercept.
fit_rcapture <- function(histories, design) {
  closedpCI.t <- Rcapture::closedpCI.t
  lists <- ncol(histories) - 1
  number <- function(rows) as.matrix(rows)[, seq_len(lists)] %*% 2^seq_len(lists)
  order <- match(number(Rcapture::histpos.t(lists)), number(histories))
  fit <- closedpCI.t(as.matrix(histories), dfreq = TRUE, fmaxSupCL = 100,
                     mX = as.matrix(design)[order, , drop = FALSE])
  # A limit that was not found comes as text, such as ">2362".
  limits <- suppressWarnings(as.numeric(unlist(fit$CI[1, c("infCL", "supCL")])))
  c(list(version = version_of("Rcapture"), limits = limits), as.list(fit$results[1, ]))
}
