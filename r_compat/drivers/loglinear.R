# Record what Rcapture and SparseMSE make of capture tables.
#
#   Rscript loglinear.R OUT.json TABLE.csv [TABLE.csv ...]
#
# A table has a 0/1 column per list, then count. Histories that it leaves out are zeros.

args <- commandArgs(trailingOnly = TRUE)
if (length(args) < 2) stop("Usage: Rscript loglinear.R OUT.json TABLE.csv [TABLE.csv ...]")
library(Rcapture)
library(SparseMSE)

figures <- function(row, warnings) {
  c(as.list(row[c("abundance", "stderr", "deviance", "df", "AIC", "BIC")]),
    list(warnings = I(as.character(warnings))))
}

with_interval <- function(table, formula) {
  run <- function(reach) {
    suppressWarnings(closedpCI.t(table, dfreq = TRUE, mX = formula, fmaxSupCL = reach))
  }
  limits <- function(fit) list(lower = fit$CI[[1, "infCL"]], upper = fit$CI[[1, "supCL"]])
  fit <- run(3)
  found <- c(figures(fit$results[1, ], fit$fit.warn), list(profile_ci = limits(fit)))
  # An upper limit beyond the search comes as text.
  if (is.character(found$profile_ci$upper)) found$profile_ci_fmaxSupCL_100 <- limits(run(100))
  found
}

rcapture <- function(table) {
  names(table) <- c(paste0("c", seq_len(ncol(table) - 1)), "count")
  standard <- suppressWarnings(closedp.t(table, dfreq = TRUE))
  models <- rownames(standard$results)
  found <- list(
    independence = with_interval(table, ~ .), all_two_way = with_interval(table, ~ .^2),
    closedp_t = setNames(lapply(seq_along(models), function(k) {
      figures(standard$results[k, ], standard$glm.warn[[k]])
    }), models)
  )
  if (ncol(table) - 1 <= 5) {
    all <- suppressWarnings(closedpMS.t(table, dfreq = TRUE))$results
    best <- all[order(all[, "BIC"])[1:5], c("abundance", "BIC")]
    found$closedpMS_t <- list(top5_by_BIC = data.frame(model = rownames(best), best, row.names = NULL))
  }
  found
}

sparsemse <- function(table) {
  pairs <- combn(ncol(table) - 1, 2)
  pairs <- pairs[, order(pairs[2, ])]
  name <- function(pairs) apply(pairs, 2, function(p) paste(names(table)[p], collapse = ":"))
  code <- function(chosen) checkident(table, pairs[, chosen, drop = FALSE])
  each <- seq_len(ncol(pairs))
  checks <- list(main_effects = checkident(table, NULL), all_two_way = code(each),
                 each_single_pair = setNames(lapply(each, code), name(pairs)))
  if (ncol(pairs) == 3) {
    for (chosen in list(1, 2, 1:2, 3, c(1, 3), 2:3, 1:3)) {
      checks$every_model[[paste(name(pairs)[chosen], collapse = "+")]] <- code(chosen)
    }
    checks$every_model <- as.list(checks$every_model)
  }
  estimate <- function(...) {
    found <- suppressWarnings(estimatepopulation.0(table, ...))
    terms <- coef(found$MSEfit$fit)
    empty <- found$MSEfit$emptyoverlaps
    list(two_way_terms_finite = I(grep(":", names(terms), value = TRUE)),
         two_way_terms_minus_infinity = I(if (length(empty)) unname(name(empty)) else character()),
         estimate = found$estimate[["point est."]], coefficients = as.list(terms))
  }
  found <- list(stepwise_p0.02 = estimate(), stepwise_p0.001 = estimate(pthresh = 0.001),
                main_effects = estimate(method = "main"), checkident = checks)
  if (checks$all_two_way == 0) found$all_two_way <- estimate(method = "fixed", mX = pairs)
  found
}

record <- function(path) {
  table <- read.csv(path)
  c(if (ncol(table) - 1 <= 6) rcapture(table), list(SparseMSE = sparsemse(table)))
}

versions <- sapply(c("Rcapture", "SparseMSE"), function(p) format(packageVersion(p)), simplify = FALSE)
tables <- setNames(lapply(args[-1], record), tools::file_path_sans_ext(basename(args[-1])))
jsonlite::write_json(list(method = c(R = R.version.string, versions), tables = tables), args[1],
                     auto_unbox = TRUE, digits = NA, na = "null")
