# Record what reclin and reclin2 make of the reference lists.
#
#   Rscript reclin.R LISTS OUT [PACKAGE ...]
#
# LISTS holds list_a.csv and list_b.csv. This uses the packages as their manuals do, and shares no
# code with wcrc's own calls to them. Each package gets a process, as they use the same names.

args <- commandArgs(trailingOnly = TRUE)
if (length(args) < 2) stop("Usage: Rscript reclin.R LISTS OUT [PACKAGE ...]")
packages <- if (length(args) > 2) args[-(1:2)] else c("reclin", "reclin2")
if (length(packages) > 1) {
  script <- sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE))
  run <- function(p) system2(file.path(R.home("bin"), "Rscript"), shQuote(c(script, args[1:2], p)))
  quit(status = max(vapply(packages, run, 0)))
}
package <- packages
suppressMessages(library(package, character.only = TRUE))
old <- package == "reclin"

read_list <- function(name) read.csv(file.path(args[1], name), na.strings = "")
a <- read_list("list_a.csv")
b <- read_list("list_b.csv")
dir.create(args[2], showWarnings = FALSE, recursive = TRUE)
path <- function(name) file.path(args[2], paste0(package, "_", name))
save_json <- function(value, name) {
  jsonlite::write_json(value, path(name), auto_unbox = TRUE, digits = I(17), na = "null")
}
save_csv <- function(table, name) write.csv(table, path(name), row.names = FALSE, na = "")
program <- paste(package, packageVersion(package))
measures <- if (old) {
  list(jaro_winkler = jaro_winkler, lcs = lcs, jaccard = jaccard)
} else {
  list(jaro_winkler = cmp_jarowinkler, lcs = cmp_lcs, jaccard = cmp_jaccard)
}

select_pairs <- function(pairs, selector, threshold) {
  select <- match.fun(paste0("select_", selector))
  if (old) {
    select(pairs, threshold = threshold, weight = "weight", var = "chosen")$chosen
  } else {
    select(pairs, variable = "chosen", score = "weight", threshold = threshold)$chosen
  }
}

record <- function(name, keys, fuzzy = character(), block = NULL) {
  jaro <- sapply(fuzzy, function(key) measures$jaro_winkler(0.9), simplify = FALSE)
  if (old) {
    pairs <- compare_pairs(pair_blocking(a, b, block, large = FALSE), keys, comparators = jaro)
    patterns <- tabulate_patterns(pairs)
    model <- problink_em(patterns)
  } else {
    pairs <- if (is.null(block)) pair(a, b) else pair_blocking(a, b, block)
    pairs <- compare_pairs(pairs, keys, comparators = jaro)
    patterns <- tabulate_patterns(pairs, keys)
    model <- problink_em(reformulate(keys), data = pairs)
  }
  raw <- predict(model, pairs, type = "all")
  binary <- predict(model, pairs, type = "all", binary = TRUE)
  pairs$weight <- raw$weight
  columns <- function(table) as.data.frame(lapply(as.list(table)[keys], as.numeric))
  table <- data.frame(row_a = pairs[[1]] - 1, row_b = pairs[[2]] - 1, columns(pairs),
                      weight = raw$weight, weight_binary = binary$weight,
                      mpost_binary = binary$mpost)

  selections <- list()
  for (threshold in c(0, 5)) for (selector in c("threshold", "greedy", "n_to_m")) {
    links <- table[which(select_pairs(pairs, selector, threshold)), ]
    links <- links[order(links$row_a, links$row_b), ]
    selections[[paste(selector, threshold, sep = "_")]] <- list(
      selector = selector, threshold = threshold, n_selected = nrow(links),
      total_weight = sum(links$weight), pairs = unname(as.matrix(links[c("row_a", "row_b")]))
    )
  }
  save_json(list(
    method = list(package = program, R = R.version.string, block = toString(block),
                  jaro_above_0.9 = toString(fuzzy), em = "all defaults"),
    n_pairs = nrow(table),
    em = list(m = model$mprobs[keys], u = model$uprobs[keys], p = model$p),
    patterns = cbind(columns(patterns), n = patterns$n),
    selections = selections
  ), paste0(name, ".json"))

  if (length(fuzzy)) return(save_csv(table, paste0(name, "_pairs.csv")))
  pattern <- do.call(paste, table[keys])
  distinct <- cbind(table[-(1:2)], n = ave(table$weight, pattern, FUN = length))
  save_csv(distinct[!duplicated(pattern), ], paste0(name, "_weights_by_pattern.csv"))
}

record("exact", c("surname", "day", "month", "year"))
record("blocked_jw", c("surname", "first_name", "sex", "day", "month", "year"),
       fuzzy = c("surname", "first_name"), block = "postcode")

cases <- data.frame(matrix(ncol = 2, byrow = TRUE, dimnames = list(NULL, c("a", "b")), c(
  "MARTHA", "MARHTA", "DIXON", "DICKSONX", "DWAYNE", "DUANE", "abc", "abc", "abc", "xyz", "", "",
  "", "a", "a", "a", "a", "b", "ab", "ba", "Smith", "smith", "M\u00fcller", "Muller", NA, "abc",
  "aaab", "aab", "CRATE", "TRACE", "abcdef", "bcadef"
)))
for (name in names(measures)) cases[[name]] <- measures[[name]]()(cases$a, cases$b)
save_json(list(method = paste(program, "raw scores; null is missing"), cases = cases),
          "comparators.json")
