# Record R's glm fits of a made-up table with fractional frequencies.
#
#   Rscript glm.R OUT.json

out <- commandArgs(trailingOnly = TRUE)
if (length(out) != 1) stop("Usage: Rscript glm.R OUT.json")

cells <- expand.grid(A = 0:1, B = 0:1, C = 0:1, sex = c("F", "M"))
unseen <- cells$A + cells$B + cells$C == 0
table <- data.frame(cells[!unseen, ], row.names = NULL, freq = c(
  212.375, 148.625, 61.25, 96.875, 33.5, 41.125, 17.75,
  265.125, 131.5, 88.375, 142.25, 57.625, 39.875, 30.25
))
families <- list(Gamma_log = Gamma("log"), quasipoisson = quasipoisson(), poisson = poisson())
formulas <- c("freq ~ A + B + C + sex", "freq ~ A*B + C + sex",
              "freq ~ (A + B + C)*sex + A:B + B:C")

record <- function(family, formula) {
  # The Poisson family warns of each fraction.
  fit <- suppressWarnings(glm(as.formula(formula), families[[family]], table,
                              control = list(epsilon = 1e-14, maxit = 200)))
  zero <- setNames(predict(fit, cells[unseen, ], type = "response"), levels(cells$sex))
  figures <- list(coefficients = as.list(coef(fit)), se = as.list(sqrt(diag(vcov(fit)))),
                  deviance = deviance(fit), df_residual = fit$df.residual,
                  zero_cells = as.list(zero))
  if (family == "Gamma_log") figures <- c(figures, AIC = AIC(fit), BIC = BIC(fit))
  list(family = family, formula = formula, R_tight = figures)
}

runs <- expand.grid(formula = formulas, family = names(families), stringsAsFactors = FALSE)
jsonlite::write_json(list(
  method = paste(R.version.string, "glm; epsilon 1e-14, at most 200 iterations"),
  table = table, fits = unname(Map(record, runs$family, runs$formula))
), out, auto_unbox = TRUE, digits = NA)
