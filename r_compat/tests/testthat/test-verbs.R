cells <- made_up_cells()
grouped <- cells[names(cells) != "years"]
tight <- list(epsilon = 1e-13, maxit = 100)
same <- function(ours, theirs) expect_equal(ours, theirs, tolerance = 1e-6)
same_columns <- function(ours, theirs, columns = names(theirs)) {
  same(as.matrix(as.data.frame(ours)[columns]), as.matrix(as.data.frame(theirs)[columns]))
}

expect_like_glm <- function(fit, reference) {
  same(coef(fit, names = "R"), coef(reference))
  same(coef(summary(fit)), coef(summary(reference)))
  for (verb in list(vcov, logLik, AIC, BIC, nobs, df.residual, deviance, fitted, predict)) {
    same(verb(fit), verb(reference))
  }
  for (type in c("deviance", "pearson", "working", "response")) {
    same(residuals(fit, type), residuals(reference, type))
  }
  same(model.matrix(fit), model.matrix(reference))
}

test_that("each verb gives what glm gives, in each family", {
  formula <- count ~ sex * a + b * c + age
  for (family in list(poisson(), quasipoisson(), Gamma("log"))) {
    fit <- quietly(wcrc_fit(formula, grouped, family, interval = "lognormal"))
    reference <- glm(formula, family, grouped, control = tight)
    expect_like_glm(fit, reference)

    unseen <- transform(grouped[1:4, ], a = 0, b = 0, c = 0:1)
    for (type in c("link", "response")) for (rows in list(unseen, NULL)) {
      same(predict(fit, rows, type, se.fit = TRUE), predict(reference, rows, type, se.fit = TRUE))
    }
    same(confint(fit, c("sexF", "b:c"), 0.9), confint.default(reference, c("sexF", "b:c"), 0.9))

    test <- if (family$family == "poisson") "Chisq" else "F"
    same_columns(anova(fit, test = test), anova(reference, test = test))
    dropped <- suppressWarnings(drop1(reference, test = test))
    # For the Gamma family drop1.glm() only approximates the AIC.
    same_columns(drop1(fit, test = test), dropped, setdiff(names(dropped), if (test == "F") "AIC"))
    larger <- quietly(update(fit, . ~ . + a:age))
    bigger <- update(reference, . ~ . + a:age)
    expect_like_glm(larger, bigger)
    same_columns(anova(fit, larger), anova(reference, bigger, test = test))
    same_columns(anova(larger, fit), anova(bigger, reference, test = test))
  }
})

test_that("R's contrasts, numeric terms and aliased columns are glm's too", {
  ordered <- transform(grouped, age = as.ordered(age), a = a == 1)
  measured <- cells[names(cells) != "age"]
  cases <- list(list(count ~ a * age + b + c, ordered), list(count ~ .^2, grouped),
                list(count ~ 0 + sex:age + a + b + c, grouped),
                list(count ~ a * poly(years, 2) + b + c, measured),
                list(count ~ a + b + c + splines::ns(years, 2) + offset(log(years)), measured))
  for (case in cases) {
    fit <- quietly(wcrc_fit(case[[1]], case[[2]], interval = "lognormal"))
    expect_like_glm(fit, glm(case[[1]], poisson, case[[2]], control = tight))
  }
  linear <- quietly(wcrc_fit(~ a * years + b + c, measured, numeric = ~ years))
  expect_like_glm(linear, glm(count ~ a * years + b + c, poisson, measured, control = tight))
})

test_that("coefficients have Python's names, or on request R's", {
  fit <- quietly(wcrc_fit(~ a + b + c + sex, grouped))
  expect_named(coef(fit), c("(Intercept)", "a", "b", "c", "sex[T.M]"))
  expect_length(grep("Intercept", capture.output(summary(fit))), 1)
  old <- options(wcrc.names = "R")
  on.exit(options(old))
  # R's reference level is the factor's first, M.
  expect_equal(coef(fit)[["sexF"]], -coef(fit, names = "Python")[["sex[T.M]"]])
})

test_that("a table with gaps in a covariate has the likelihood of what was recorded", {
  gaps <- rbind(grouped, transform(grouped[1:7, ], sex = NA, count = 5))
  fit <- quietly(wcrc_fit(~ a + b + c + sex + age, gaps, replications = 50))
  expect_equal(attr(logLik(fit), "df"), 7)
  expect_equal(AIC(fit), fit$aic)
  expect_equal(sum(fitted(fit)), sum(gaps$count), tolerance = 1e-6)
})

test_that("broom's verbs give what they give for glm", {
  skip_if_not_installed("broom")
  fit <- quietly(wcrc_fit(~ a * sex + b + c, grouped))
  reference <- glm(count ~ a * sex + b + c, poisson, grouped, control = tight)
  same(broom::tidy(fit, exponentiate = TRUE), broom::tidy(reference, exponentiate = TRUE))
  shared <- c("logLik", "AIC", "BIC", "deviance", "df.residual", "nobs")
  same(broom::glance(fit)[shared], broom::glance(reference)[shared])
  same(broom::tidy(wcrc_petersen(124, 142, 104), conf.int = TRUE)$estimate, 124 * 142 / 104)
})

test_that("update changes options, and keeps the others", {
  fit <- quietly(wcrc_fit(~ a + b + c, grouped, interval = "lognormal"))
  changed <- quietly(update(reopened(fit), ~ . + sex, family = Gamma))
  expect_like_glm(changed, glm(count ~ a + b + c + sex, Gamma("log"), grouped, control = tight))
  expect_match(changed$interval, "log-normal")
  expect_equal(rownames(drop1(changed, ~ sex)), c("<none>", "sex"))
  expect_error(anova(changed, test = "Chisq"), "\"F\"", class = "wcrc_error")
})

test_that("an infinite coefficient stays alone, and cells that have no row are zeros", {
  sparse <- data.frame(a = c(1, 0, 0, 1, 0), b = c(0, 1, 0, 0, 1), c = c(0, 0, 1, 1, 1),
                       count = c(40, 30, 20, 9, 7))
  fit <- quietly(wcrc_fit(~ a * b + c, sparse))
  expect_equal(is.finite(coef(fit, names = "R")), c(TRUE, TRUE, TRUE, TRUE, FALSE), ignore_attr = TRUE)
  expect_equal(nobs(fit), 7)
  expect_equal(sum(fitted(fit)), 106)
  expect_output(print(summary(fit)), "a:b +-Inf")
})

test_that("a formula that only Python reads keeps its verbs", {
  fit <- quietly(wcrc_fit("~ a + b + c + sex + poisson()", grouped))
  expect_equal(rownames(vcov(fit))[5], "sexM")
  expect_equal(sum(residuals(fit)^2), deviance(fit))
  expect_error(model.matrix(fit), "R can evaluate", class = "wcrc_error")
})

test_that("plots are drawn, with the caller's parameters", {
  fit <- quietly(wcrc_fit(~ a + b + c, grouped))
  folder <- tempfile()
  dir.create(folder)
  pdf(file.path(folder, "%d.pdf"), onefile = FALSE)
  plot(fit)
  plot(fit, "residuals", ylim = c(-50, 50))
  expect_equal(par("usr")[3:4], c(-54, 54))
  plot(wcrc_chapman(100, 120, 14))
  dev.off()
  expect_length(dir(folder), 5)
})
