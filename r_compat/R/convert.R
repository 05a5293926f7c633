# R values as JSON for Python, and Python's frames as data frames.

encode <- function(value, folder) {
  if (inherits(value, "wcrc_result")) return(encode(attr(value, "recipe"), folder))
  if (inherits(value, "wcrc_snapshot")) return(restore(value, folder))
  if (inherits(value, "formula")) return(paste(deparse(value, width.cutoff = 500), collapse = " "))
  if (is.data.frame(value)) {
    return(list(frame = unname(Map(encode_column, names(value), value))))
  }
  if (is.atomic(value) && is.null(names(value))) return(value)

  is_recipe <- inherits(value, "wcrc_recipe")
  items <- if (is_recipe) value$args else as.list(value)
  values <- unname(lapply(items, encode, folder))
  if (!is_recipe && is.null(names(items))) return(values)
  names <- if (is.null(names(items))) rep("", length(items)) else names(items)
  list(call = if (is_recipe) value$call, names = I(as_utf8(names)), values = values)
}

# Columns travel as text with nulls, so that no NA or long number can change on the way.
encode_column <- function(name, values) {
  if (inherits(values, "POSIXlt")) values <- as.POSIXct(values)
  if (!is.atomic(values) || !is.null(dim(values))) {
    refuse("The column ", name, " holds a list or a matrix. Drop it or flatten it.")
  }
  text <- if (inherits(values, c("Date", "POSIXct", "integer64")) || !is.double(values)) {
    as.character(values)
  } else {
    spell_numbers(as.vector(unclass(values)))
  }
  text[is.na(values)] <- NA
  list(name = as_utf8(name), values = I(as_utf8(text)),
       levels = if (is.factor(values)) I(as_utf8(levels(values)[!is.na(levels(values))])))
}

spell_numbers <- function(numbers) {
  text <- sprintf("%.15g", numbers)
  inexact <- which(suppressWarnings(as.numeric(text)) != numbers)
  text[inexact] <- sprintf("%.17g", numbers[inexact])
  whole <- which(numbers == round(numbers))
  text[whole] <- sprintf("%.0f", numbers[whole])
  text
}

# In the C locale, enc2utf8() would spell out the bytes of text that is UTF-8 already.
as_utf8 <- function(text) {
  unmarked <- Encoding(text) == "unknown" & validUTF8(text)
  if (any(unmarked)) Encoding(text[unmarked]) <- "UTF-8"
  enc2utf8(text)
}

decode_frame <- function(columns) {
  if (is.null(columns)) return(NULL)
  values <- lapply(columns, function(column) {
    # Text comes as codes, since jsonlite would read "NA" and "Inf" as numbers.
    values <- as.vector(column$values, if (is.null(column$levels)) column$type else "integer")
    if (is.null(column$levels)) return(values)
    levels <- substring(as.character(column$levels), 2)
    if (column$type == "factor") factor(values, seq_along(levels), levels) else levels[values]
  })
  list2DF(stats::setNames(values, vapply(columns, `[[`, "", "name")))
}
