test_that("the two-list estimators give their closed forms", {
  expect_equal(wcrc_petersen(100, 120, 14)$population, 100 * 120 / 14)
  expect_equal(wcrc_chapman(100, 120, 14)$population, 101 * 121 / 15 - 1)
  exact <- wcrc_corrected(800, 500, 360, alpha = 0.9)
  expect_equal(exact$population, 800 * 500 / 400)
  noisy <- wcrc_corrected(800, 500, 360, alpha = 0.9, covariance = diag(c(1e-3, 0, 0)))
  expect_gt(noisy$std_error, exact$std_error)
  expect_equal(wcrc_given_matches(1000, 1200, 600)$population, 2000, tolerance = 0.005)
})

test_that("the estimators from lists find the population", {
  lists <- wcrc_registers(500, coverage = c(a = 0.7, b = 0.6), with_id = 0.6, seed = 1)
  keys <- ~ forename + surname + dob_day + dob_mon + dob_year
  linkage <- quietly(wcrc_link(lists, keys))
  fits <- quietly(list(
    audited = wcrc_dual(linkage, audit = wcrc_audit(linkage, id = "national_id")),
    unlinked = wcrc_linkage_free(lists, keys, replications = 50),
    bayes = wcrc_bayes(lists, keys, dependent = ~ dob_day + dob_mon, chains = 2, draws = 50, thin = 1),
    linked = wcrc_estimate(linkage, replications = 50)
  ))
  table <- quietly(do.call(wcrc_compare, fits))
  expect_equal(table[[1]], names(fits))
  expect_equal(table$population, rep(500, 4), tolerance = 0.08)
  expect_true("N" %in% fits$bayes$diagnostics$parameter)
})

test_that("the estimators for several lists agree where the lists are independent", {
  set.seed(4)
  persons <- data.frame(age = runif(1500, 20, 80))
  for (list in c("a", "b", "c")) persons[[list]] <- rbinom(1500, 1, 0.5)
  persons <- persons[rowSums(persons[-1]) > 0, ]
  fit <- wcrc_huggins(~ age, persons)
  expect_true("age" %in% rownames(coef(summary(fit))))
  expect_equal(AIC(fit), fit$aic)
  others <- quietly(list(wcrc_graphical(persons[-1]), wcrc_latent_classes(persons[-1], draws = 200)))
  for (fit in c(list(fit), others)) expect_equal(fit$population, 1500, tolerance = 0.06)
})

test_that("the one-list estimators give their closed forms, and take numbers as numbers", {
  persons <- data.frame(visits = rep(1:3, c(120, 40, 10)), age = rep_len(20:36, 170))
  expect_equal(wcrc_chao(persons, "visits")$population, 170 + 120^2 / (2 * 40))
  expect_equal(wcrc_zelterman(persons, "visits")$population, 170 / (1 - exp(-2 * 40 / 120)))
  expect_named(coef(wcrc_truncated_poisson(persons, "visits", ~ age)), c("(Intercept)", "age"))
})
