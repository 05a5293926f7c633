plot.wcrc_estimate <- function(x, which = NULL, ask = NULL, ...) {
  panels <- c("estimate", "residuals", "qq")
  if (is.null(which)) which <- if (is.null(x[["df_resid"]]) || x[["df_resid"]] == 0) 1 else 1:3
  which <- if (is.numeric(which)) panels[which] else match.arg(which, panels, several.ok = TRUE)
  if (anyNA(which)) refuse("which must be 1, 2 or 3, or among: ", toString(panels), ".")
  if (is.null(ask)) ask <- prod(graphics::par("mfcol")) < length(which) && grDevices::dev.interactive()
  if (ask) {
    before <- grDevices::devAskNewPage(TRUE)
    on.exit(grDevices::devAskNewPage(before))
  }
  for (panel in which) {
    switch(panel, estimate = plot_estimate, residuals = plot_residuals, qq = plot_quantiles)(x, ...)
  }
  invisible(x)
}

# The caller's graphical parameters win over the defaults.
draw <- function(f, defaults, ...) do.call(f, utils::modifyList(defaults, list(...)))

plot_estimate <- function(fit, ...) {
  row <- one_row(fit)
  points <- c(Uncorrected = fit[["uncorrected"]], Estimate = row$population, Seen = row$observed)
  at <- match("Estimate", names(points))
  range <- range(points, row$lower, row$upper, finite = TRUE)
  draw(graphics::dotchart, list(x = points, pch = ifelse(names(points) == "Estimate", 19, 1),
                                xlim = range, main = "Population",
                                xlab = "Persons, with the 95% interval"), ...)
  open <- !is.finite(row$upper)
  graphics::segments(row$lower, at, if (open) graphics::par("usr")[2] else row$upper, at, lwd = 2)
}

plot_residuals <- function(fit, ...) {
  fitted <- stats::fitted(fit)
  draw(graphics::plot, list(
    x = fitted[fitted > 0], y = stats::residuals(fit, "pearson")[fitted > 0], log = "x",
    main = "Residuals against fitted", xlab = "Fitted frequency", ylab = "Pearson residual"
  ), ...)
  graphics::abline(h = 0, lty = 3)
}

plot_quantiles <- function(fit, ...) {
  residuals <- stats::residuals(fit)
  draw(stats::qqnorm, list(y = residuals, main = "Normal Q-Q", ylab = "Deviance residual"), ...)
  stats::qqline(residuals, lty = 3)
}
