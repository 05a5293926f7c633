test_that("a fit answers to R's generics", {
  fit <- wcrc_fit(~ a + b, counts, family = poisson)
  expect_equal(fit$population, 124 * 142 / 104)
  expect_equal(coef(fit), coef(glm(count ~ a + b, poisson, counts)), tolerance = 1e-6)
  expect_equal(formula(fit), ~ a + b)
  expect_output(print(summary(fit)), "169.3.*Intercept")

  wide <- confint(fit)
  narrow <- confint(fit, level = 0.8)
  expect_equal(colnames(narrow), c("10 %", "90 %"))
  expect_true(all(diff(c(wide[1], narrow[1], fit$population, narrow[2], wide[2])) > 0))
})

test_that("the search finds the dependence, and takes awkward names", {
  cells <- expand.grid("police file" = 0:1, b = 0:1, c = 0:1)[-1, ]
  cells$count <- 100 * 4^(cells$b * cells$c)
  fit <- wcrc_select(cells, seed = 1, replications = 50)
  expect_equal(fit$formula, "~ `police file` + b + c + b:c")
  expect_equal(fit$models$population[1], 1400)
})

test_that("errors are R conditions that name the cause", {
  expect_error(wcrc_fit(~ a + z, counts), "'z'", class = "wcrc_error")
  expect_error(wcrc_fit(~ a + b, counts, colour = 1), "colour", class = "wcrc_error")
  expect_error(wcrc_fit(~ a + b, counts, family = Gamma()), "log", class = "wcrc_error")
  expect_error(wcrc_link(list(counts, counts), "a"), "own name", class = "wcrc_error")
  old <- options(wcrc.python = file.path(tempdir(), "absent"))
  on.exit(options(old))
  expect_error(wcrc_fit(~ a + b, counts), "Install Python", class = "wcrc_error")
})
