# Two lists from 300 persons, with a few errors and missing values.
made_up_lists <- function() {
  set.seed(1)
  n <- 300
  word <- function() vapply(seq_len(n), function(i) paste(sample(letters, 7), collapse = ""), "")
  persons <- data.frame(
    forename = word(), surname = paste0(word(), "\u00e9"),
    born = as.Date("1950-01-01") + sample(20000, n), flat = sample(c(1:40, NA), n, TRUE),
    sex = factor(sample(c("m", "f"), n, TRUE)), id = ifelse(runif(n) < 0.5, 1e15 + seq_len(n), NA)
  )
  lists <- list(census = persons[sample(n, 220), ], tax = persons[sample(n, 180), ])
  lists$tax$surname[1:15] <- lists$tax$surname[16:30]
  lists
}

keys <- ~ forename + surname + born + flat
counts <- data.frame(a = c(1, 1, 0), b = c(1, 0, 1), count = c(104, 20, 38))

# Three lists by sex and age group, in no order, and with levels that aren't alphabetical.
made_up_cells <- function() {
  set.seed(2)
  cells <- expand.grid(a = 0:1, b = 0:1, c = 0:1, sex = c("M", "F"), age = c("young", "mid", "old"))
  cells <- cells[with(cells, a + b + c > 0), ]
  cells$years <- c(20, 45, 70)[cells$age]
  cells$count <- rpois(nrow(cells), with(cells, 60 * 0.7^(a + b) * 1.5^(b * c) * (years / 45)^a))
  cells[sample(nrow(cells)), ]
}

quietly <- function(code) suppressWarnings(code, classes = "wcrc_warning")

# As if R had been restarted: Python holds none of the results.
reopened <- function(result) {
  session$held <- character()
  unserialize(serialize(result, NULL))
}
