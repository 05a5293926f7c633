# Each call runs Python once, and talks to it through files in a folder that is removed afterwards.
#
# A result keeps the recipe that made it: a call of wcrc's public API, whose arguments may be further
# recipes. So a result holds no handle on a live process, and survives saveRDS().

recipe <- function(call, ...) {
  structure(list(call = call, args = Filter(Negate(is.null), list(...))), class = "wcrc_recipe")
}

# The bytes of a file or folder, so that a recipe doesn't change when the original does.
snapshot <- function(path) {
  if (!is.character(path) || length(path) != 1 || !file.exists(path)) {
    refuse("There is no file ", toString(path), ". Check the path.")
  }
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

refuse <- function(...) {
  stop(errorCondition(paste0(...), class = "wcrc_error"))
}

find_python <- function() {
  given <- getOption("wcrc.python", Sys.getenv("WCRC_PYTHON"))
  found <- Sys.which(if (nzchar(given)) path.expand(given) else c("python3", "python"))
  if (!any(nzchar(found))) {
    refuse("Python was not found. Install Python 3.11 or later and its package wcrc, ",
           "then set options(wcrc.python = \"path/to/python\").")
  }
  found[nzchar(found)][[1]]
}

# R puts the system's libraries first, which would give any other Python the system's libpython in
# place of its own. The loader still searches those folders, last.
library_path <- function() {
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
  if (.Platform$OS.type != "unix" || !length(folders)) return(character())
  own <- folders[!grepl("^(/usr(/local)?)?/lib", folders)]
  paste0("LD_LIBRARY_PATH=", shQuote(paste(own, collapse = ":")))
}

# Evaluate a recipe. `write` names a file to which the result should write itself.
run_python <- function(recipe, level = 0.95, write = NULL) {
  python <- find_python()
  folder <- tempfile("wcrc")
  dir.create(folder, mode = "0700")
  on.exit(unlink(folder, recursive = TRUE))
  request <- list(recipe = encode(recipe, folder), level = level, write = write)
  json <- jsonlite::toJSON(request, auto_unbox = TRUE, digits = NA, na = "null", null = "null")
  writeLines(json, file.path(folder, "request.json"), useBytes = TRUE)

  script <- system.file("python", "bridge.py", package = "wcrc", mustWork = TRUE)
  log <- file.path(folder, "log.txt")
  system2(python, shQuote(c(script, folder)), stdout = log, stderr = log, env = library_path())
  if (!file.exists(file.path(folder, "reply.json"))) {
    refuse(python, " stopped without an answer:\n", paste(readLines(log), collapse = "\n"))
  }
  reply <- jsonlite::read_json(file.path(folder, "reply.json"), simplifyVector = TRUE,
                               simplifyDataFrame = FALSE, simplifyMatrix = FALSE)
  if (!is.null(reply$error)) refuse(reply$error)
  for (text in reply$issued) warning(warningCondition(text, class = "wcrc_warning"))

  saved <- file.path(folder, "linkage")
  reply$recipe <- if (dir.exists(saved)) recipe("load", snapshot(saved)) else recipe
  reply
}
