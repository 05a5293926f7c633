# A result keeps the recipe that made it: a call of wcrc's public API, whose arguments may be further
# recipes. So it holds no handle on a process, and survives saveRDS(). Python holds the latest
# results under their recipes' keys, and only the others are sent and computed again.

COLUMN_ARGUMENTS <- c("on", "covariates", "numeric", "by", "block", "dependent", "columns", "lists")

# A call that starts with a dot is a method or attribute of its first argument.
recipe <- function(.call, ...) {
  args <- Filter(Negate(is.null), list(...))
  for (name in intersect(names(args), COLUMN_ARGUMENTS)) {
    args[[name]] <- name_columns(args[[name]])
  }
  # As text, a formula no longer holds the caller's variables.
  args <- lapply(args, function(own) if (inherits(own, "formula")) formula_text(own) else own)
  structure(list(call = .call, args = args), class = "wcrc_recipe")
}

# Formulas such as ~ a + b stand for their columns, alone or in a list of passes.
name_columns <- function(value) {
  if (inherits(value, "formula")) return(as_columns(value))
  if (is.list(value) && !is.object(value)) lapply(value, name_columns) else value
}

new_key <- local({
  count <- 0
  function() paste(Sys.getpid(), format(Sys.time(), "%F %H:%M:%OS6"), count <<- count + 1)
})

recipe_of <- function(value) if (inherits(value, "wcrc_result")) attr(value, "recipe") else value

# The first result of this class that went into `value`.
made_from <- function(value, class) {
  for (argument in recipe_of(value)[["args"]]) {
    if (inherits(argument, class)) return(argument)
    if (inherits(argument, c("wcrc_result", "wcrc_recipe"))) {
      if (!is.null(found <- made_from(argument, class))) return(found)
    }
  }
  NULL
}

# The bytes of a file or folder, so that a recipe doesn't change when the original does.
snapshot <- function(path) {
  if (!is.character(path) || length(path) != 1) {
    refuse("A data frame or one file's path is needed, not ", describe(path), ".")
  }
  if (!file.exists(path)) refuse("There is no file ", strtrim(path, 200), ". Check the path.")
  names <- basename(path)
  if (dir.exists(path)) names <- file.path(names, list.files(path, recursive = TRUE))
  bytes <- lapply(file.path(dirname(path), names), function(f) readBin(f, "raw", file.size(f)))
  structure(list(name = basename(path), files = stats::setNames(bytes, names)),
            class = "wcrc_snapshot")
}

restore <- function(snapshot, folder) {
  home <- tempfile(tmpdir = folder)
  for (name in names(snapshot$files)) {
    dir.create(dirname(file.path(home, name)), recursive = TRUE, showWarnings = FALSE)
    writeBin(snapshot$files[[name]], file.path(home, name))
  }
  file.path(home, snapshot$name)
}

# What a value is, for a message that must not show it.
describe <- function(value) {
  paste0("an object of class ", class(value)[1],
         if (is.atomic(value) && is.null(dim(value))) paste(" and length", length(value)))
}

# `held$keys` are the keys that Python has, or will have by the time that it reads this value.
encode <- function(value, folder, held) {
  value <- recipe_of(value)
  if (inherits(value, "wcrc_snapshot")) return(restore(value, folder))
  if (inherits(value, "formula")) return(formula_text(value))
  if (is.data.frame(value)) {
    columns <- Map(encode_column, names(value), value, isTRUE(attr(value, "wcrc_typed")))
    return(list(frame = unname(columns)))
  }
  if (is.matrix(value)) return(list(matrix = unname(value)))
  if (is.factor(value)) value <- as.character(value)
  if (is.character(value)) value[] <- as_utf8(value)
  if (is.double(value) && is.null(names(value)) && any(is.infinite(value))) {
    # JSON has no infinity, and null would leave the argument to its default.
    if (length(value) == 1) return(list(infinite = sign(value)))
    value <- as.list(value)
  }
  if (is.null(value) || is.atomic(value) && is.null(names(value))) return(value)
  if (!is.list(value) && !is.atomic(value)) refuse("An argument can't be ", describe(value), ".")

  is_recipe <- inherits(value, "wcrc_recipe")
  key <- if (is_recipe) value[["key"]]
  if (!is.null(key) && key %in% held$keys) return(list(held = key))
  items <- if (is_recipe) value$args else as.list(value)
  values <- unname(lapply(items, encode, folder, held))
  if (!is_recipe && is.null(names(items))) return(values)
  held$keys <- c(held$keys, key)
  names <- if (is.null(names(items))) rep("", length(items)) else names(items)
  list(call = if (is_recipe) value$call, key = key, names = I(as_utf8(names)), values = values)
}

formula_text <- function(formula) {
  as_utf8(paste(trimws(deparse(formula, width.cutoff = 500)), collapse = " "))
}
