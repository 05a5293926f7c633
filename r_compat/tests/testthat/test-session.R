python_pid <- function() as.integer(readLines(file.path(session$home, "pid")))
message_of <- function(code) conditionMessage(tryCatch(code, wcrc_error = identity))

test_that("one Python serves the session, and the next starts when it is gone", {
  seed <- get0(".Random.seed", globalenv())
  fit <- wcrc_fit(~ a + b, counts)
  first <- python_pid()
  expect_error(wcrc_fit(~ z, counts), class = "wcrc_input_error")
  limits <- confint(fit, level = 0.8)
  expect_equal(python_pid(), first)
  expect_identical(get0(".Random.seed", globalenv()), seed)
  expect_equal(setdiff(dir(tempdir(), "^wcrc"), basename(session$home)), character())

  tools::pskill(first)
  for (wait in 1:500) if (!python_has_ended()) Sys.sleep(0.01)
  expect_equal(confint(fit, level = 0.8), limits)
  expect_false(python_pid() == first)
})

test_that("an interrupted call takes its job with it", {
  skip_on_os("windows")
  wcrc_petersen(100, 120, 14)
  busy <- python_pid()
  cells <- made_up_cells()
  setTimeLimit(elapsed = 0.5, transient = TRUE)
  stopped <- tryCatch(wcrc_select(cells, replications = 1e5), error = conditionMessage)
  setTimeLimit()
  expect_match(stopped, "time limit")
  expect_false(tools::pskill(busy, 0))
  expect_equal(wcrc_petersen(100, 120, 12)$population, 1000)
})

test_that("a Python that stops, or is none, is reported", {
  skip_on_os("windows")
  old <- options(wcrc.python = Sys.which("false"))
  on.exit(options(old))
  expect_error(wcrc_petersen(100, 120, 14), "without an answer", class = "wcrc_python_error")
})

test_that("conditions have classes, R's spelling, and neither a traceback nor data", {
  expect_error(wcrc_petersen(100, 120, 0), class = "wcrc_estimation_error")
  expect_error(wcrc_petersen(Inf, 120, 14), "not inf", class = "wcrc_input_error")
  expect_error(wcrc_groups(wcrc_petersen(100, 120, 14), ~ sex), "wcrc_groups()", fixed = TRUE)
  expect_warning(wcrc_petersen(100, 120, 3), class = "wcrc_warning")
  persons <- data.frame(a = rep(0:1, 30), b = 1, name = paste0("Secret", 1:60))
  expect_match(message_of(wcrc_fit(~ a + b, persons)), "covariates = character()", fixed = TRUE)
  lists <- list(a = persons, b = persons)
  mistakes <- list(
    message_of(wcrc_fit(~ a + b, persons$name)), message_of(wcrc_fit(~ a + b, lists)),
    message_of(wcrc_link(list(a = persons$name, b = persons$name), "name")),
    message_of(wcrc_tabulate(persons)), message_of(wcrc_link(lists, as.matrix(persons))),
    message_of(wcrc_link(lists, "name", m = persons)), message_of(wcrc_petersen(persons, 1, 1)),
    message_of(wcrc_fit(persons, ~ a + b)), message_of(wcrc_fit(~ a + b, counts, seed = persons)),
    message_of(wcrc_fit(~ a + b, counts, family = persons$name))
  )
  for (text in mistakes) expect_false(grepl("Secret|Traceback|\\.py", text), label = text)
  expect_error(wcrc_fit("~ a + b + I(eval(a))", counts), "eval", class = "wcrc_input_error")
})

test_that("a result that comes out otherwise when it is made again says so", {
  fit <- wcrc_fit(~ a + b, counts)
  fit$population <- 200
  expect_warning(confint(fit, level = 0.8), "saved result has 200", class = "wcrc_warning")
})
