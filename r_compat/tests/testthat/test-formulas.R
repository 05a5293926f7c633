# Each would create FILE, if Python or R ran it.
attacks <- c(
  "open('FILE', 'w')", "__import__('pathlib').Path('FILE').touch()", "np.save('FILE', a)",
  "pd.DataFrame().to_csv('FILE')", "(lambda: open('FILE', 'w'))()", "file.create('FILE')",
  "base::file.create('FILE')", "`file.create`('FILE')", "(function() file.create('FILE'))()",
  "sapply('FILE', file.create)", "eval(quote(file.create('FILE')))"
)
wrappings <- c("I(%s)", "{%s}", "(%s)", "log(%s)", "C(sex, %s)", "poly(years, degree = %s)", "a:%s",
               "offset(%s)")
sentences <- c("~ a + b + %s", "%s ~ a + b", "%s", "{%s; ~ a + b}")

hostile_formulas <- function(n, file) {
  set.seed(4)
  replicate(n, {
    term <- sub("FILE", gsub("\\", "/", file, fixed = TRUE), sample(attacks, 1), fixed = TRUE)
    for (wrapping in c(sample(wrappings, sample(0:2, 1), TRUE), sample(sentences, 1))) {
      term <- sprintf(wrapping, term)
    }
    term
  })
}

test_that("a formula runs no code, in Python or in R", {
  cells <- made_up_cells()[c("a", "b", "c", "sex", "years", "count")]
  cells <- cells[cells$years < 70, ]
  fit <- quietly(wcrc_fit(~ a + b + c, cells))
  visits <- data.frame(visits = c(1, 1, 1, 2, 2, 3), a = 0:1, b = 1:6, years = 21:26, sex = "F")
  linkage <- wcrc_from_entities(made_up_lists(), "forename")
  calls <- list(
    fit = function(formula) wcrc_fit(formula, cells),
    include = function(formula) wcrc_select(cells, include = formula),
    exclude = function(formula) wcrc_select(cells, exclude = formula),
    update = function(formula) update(fit, formula),
    refit = function(formula) update(fit, formula, family = "quasipoisson"),
    estimate = function(formula) wcrc_estimate(made_up_lists(), keys, formula = formula),
    compare = function(formula) wcrc_compare_linkages(linkage, linkage, formula),
    huggins = function(formula) wcrc_huggins(formula, cells),
    chao = function(formula) wcrc_chao(visits, "visits", formula)
  )
  file <- tempfile()
  texts <- hostile_formulas(200, file)
  for (k in seq_along(texts)) {
    name <- names(calls)[k %% length(calls) + 1]
    code <- tryCatch(str2lang(texts[k]), error = function(error) NULL)
    is_formula <- is.call(code) && identical(code[[1]], quote(`~`))
    for (formula in c(list(texts[k]), if (is_formula) list(eval(code)))) {
      expect_error(calls[[name]](formula), class = "wcrc_input_error", label = paste(name, texts[k]))
      expect(!file.exists(file), paste(name, "ran", texts[k]))
      unlink(file)
    }
  }
})

test_that("a formula in a saved estimate runs no code", {
  fit <- wcrc_fit(~ a + b, counts)
  saved <- readLines(wcrc_save(fit, path <- tempfile(fileext = ".json")), warn = FALSE)
  expect_equal(formula(wcrc_load(path)), ~ a + b)
  file <- tempfile()
  for (text in hostile_formulas(40, file)) {
    writeLines(gsub(fit$formula, text, saved, fixed = TRUE), path)
    loaded <- wcrc_load(path)
    expect_equal(loaded$formula, text)
    for (verb in list(formula, terms, summary, update, drop1)) {
      tryCatch(verb(loaded), wcrc_error = identity)
    }
    expect(!file.exists(file), paste("ran", text))
    unlink(file)
  }
})
