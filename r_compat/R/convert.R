# Columns as JSON for Python, and Python's frames and matrices as R's.

# Columns travel as text with nulls, so that no NA or long number can change on the way. With
# `typed`, Python turns those that were numbers back into numbers.
encode_column <- function(name, values, typed = FALSE) {
  if (inherits(values, c("haven_labelled", "labelled"))) values <- apply_labels(values)
  if (is.matrix(values) && ncol(values) == 1) values <- values[, 1]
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
  list(name = as_utf8(name), values = I(as_utf8(text)), ordered = is.ordered(values),
       number = typed && is.numeric(values) && !inherits(values, "integer64"),
       levels = if (is.factor(values)) I(as_utf8(levels(values)[!is.na(levels(values))])))
}

# As wcrc reads an SPSS or Stata file: labels replace codes, and declared missing codes are missing.
apply_labels <- function(column) {
  declared <- attributes(column)
  values <- as.vector(unclass(column))
  values[values %in% declared[["na_values"]]] <- NA
  if (length(range <- declared[["na_range"]])) {
    values[which(values >= range[1] & values <= range[2])] <- NA
  }
  labels <- declared[["labels"]]
  label <- names(labels)[match(values, labels, incomparables = NA)]
  if (all(is.na(label))) {
    own <- setdiff(class(column), c("haven_labelled", "haven_labelled_spss", "labelled", "vctrs_vctr",
                                    "double", "numeric", "integer", "character"))
    # Hmisc marks a factor or a date as labelled when only the column itself has a label.
    return(if (length(own)) structure(column, class = own) else values)
  }
  text <- ifelse(is.na(label), if (is.double(values)) spell_numbers(values) else values, label)
  text[is.na(values)] <- NA
  factor(text, unique(text[order(values, na.last = NA)]))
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

decode_matrix <- function(stored, folder) {
  values <- readBin(file.path(folder, stored$file), "double", prod(stored$shape))
  matrix(values, stored$shape[1], stored$shape[2], byrow = TRUE)
}
