petersen <- 124 * 142 / 104

test_that("counts come as xtabs, matrices, tibbles and files", {
  persons <- counts[rep(1:3, counts$count), 1:2]
  unknown <- xtabs(count ~ a + b, counts)
  unknown["0", "0"] <- NA
  file <- tempfile(fileext = ".csv")
  write.csv(counts, file, row.names = FALSE)
  tables <- list(xtabs(count ~ a + b, counts), unknown, file,
                 table(a = persons$a == 1, b = persons$b == 1))
  tables <- c(tables, list(ftable(tables[[1]]), as.matrix(persons), unname(as.matrix(persons)),
                           unname(as.matrix(counts)), tibble::as_tibble(counts)))
  for (table in tables) expect_equal(wcrc_fit(~ ., table)$population, petersen)
  expect_equal(wcrc_fit(seen ~ a + b, setNames(counts, c("a", "b", "seen")))$population, petersen)
})

test_that("a matrix like Rcapture's hare gives its models", {
  set.seed(3)
  hare <- matrix(rbinom(600, 1, 0.3), ncol = 6, dimnames = list(NULL, paste0("c", 1:6)))
  hare <- hare[rowSums(hare) > 0, ]
  size <- quietly(wcrc_fit("Mt", hare))$population
  expect_equal(1 - nrow(hare) / size, prod(1 - colSums(hare) / size))
})

test_that("labels replace codes, and declared missing codes are missing", {
  skip_if_not_installed("haven")
  sent <- function(column) encode_column("x", column)[c("values", "levels")]
  labels <- c(male = 1, female = 2, unknown = 9)
  expect_equal(sent(haven::labelled_spss(c(2, 9, 1, 98, 3), labels, 9, c(97, 99))),
               list(values = I(c("female", NA, "male", NA, "3")), levels = I(c("male", "female", "3"))))
  refused <- haven::tagged_na("a")
  expect_equal(sent(haven::labelled(c(30, refused), c(refused = refused)))$values, I(c("30", NA)))

  table <- rbind(counts, counts)
  table$sex <- haven::labelled_spss(rep(1:2, each = 3), c(male = 1L, female = 2L), 9L)
  fit <- wcrc_fit(~ a + b + sex, table)
  expect_setequal(as.character(wcrc_groups(fit, ~ sex)$sex), c("male", "female"))
})

test_that("a search in each year adds the years up", {
  years <- rbind(transform(counts, year = 2019), transform(counts, year = 2020, count = 2 * count))
  fit <- wcrc_select(years, by = "year", replications = 50)
  expect_equal(fit$population, 3 * petersen)
  expect_equal(fit$strata$population, 1:2 * petersen)
  expect_equal(wcrc_groups(fit, "year")$population, 1:2 * petersen)
  expect_equal(as.data.frame(fit)$population, 3 * petersen)
  expect_output(print(summary(fit)), "2019")
  expect_error(vcov(fit), "no coefficients", class = "wcrc_error")
})

test_that("reclin2's selected pairs are a linkage", {
  lists <- made_up_lists()
  rows <- match(lists$tax$forename, lists$census$forename)
  found <- which(!is.na(rows))
  # The layout of reclin2 0.5: one true pair is not selected, and `surname` is a compared key.
  pairs <- data.frame(.x = rows[found], .y = found, surname = TRUE, weights = 9,
                      ntom = seq_along(found) > 1)
  pairs <- structure(pairs, class = c("pairs", "data.frame"), x = lists$census, y = lists$tax)
  attr(pairs$surname, "comparator") <- identical
  fit <- quietly(wcrc_estimate(pairs, method = "petersen"))
  expect_equal(fit$population, 220 * 180 / (length(found) - 1))

  comparison <- wcrc_compare_linkages(wcrc_from_entities(lists, "forename"), pairs)
  expect_equal(unlist(comparison$pairs[c("row", "other_row")]), c(rows[found[1]], found[1]),
               ignore_attr = TRUE)
  expect_equal(comparison$disputes$effect, fit$population - 220 * 180 / length(found))
  pairs$ntom <- NULL
  expect_error(wcrc_from_pairs(pairs), "no selection", class = "wcrc_error")
})
