# One Python process serves an R session.
#
# R names a private folder on Python's standard input, and waits for reply.json to appear in it.
# Base R has no two-way pipe, and this way needs no socket. Python ends when its input closes.

session <- new.env(parent = emptyenv())

.onLoad <- function(libname, pkgname) {
  reg.finalizer(session, function(session) wcrc_stop(), onexit = TRUE)
}

.onUnload <- function(libpath) wcrc_stop()

refuse <- function(..., class = "wcrc_input_error") {
  stop(errorCondition(paste0(...), class = c(class, "wcrc_error")))
}

caution <- function(...) warning(warningCondition(paste0(...), class = "wcrc_warning"))

find_python <- function() {
  given <- getOption("wcrc.python", Sys.getenv("WCRC_PYTHON"))
  found <- Sys.which(if (nzchar(given)) path.expand(given) else c("python3", "python"))
  if (!any(nzchar(found))) {
    refuse("Python was not found. Install Python 3.11 or later and its package wcrc, ",
           "then set options(wcrc.python = \"path/to/python\").", class = "wcrc_dependency_error")
  }
  found <- found[nzchar(found)][[1]]
  # A virtual environment's python is a link, and must be called by that name.
  file.path(normalizePath(dirname(found)), basename(found))
}

# R puts the system's libraries first, which would give any other Python the system's libpython in
# place of its own. The loader still searches those folders, last.
library_path <- function() {
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
  own <- folders[!grepl("^(/usr(/local)?)?/lib", folders)]
  paste0("LD_LIBRARY_PATH=", shQuote(paste(own, collapse = ":")))
}

private_folder <- function() {
  folder <- tempfile("wcrc", tempdir(check = TRUE))
  dir.create(folder, mode = "0700")
  folder
}

start_python <- function(python) {
  home <- private_folder()
  script <- system.file("python", "bridge.py", package = "wcrc", mustWork = TRUE)
  run <- paste(shQuote(python), shQuote(script), shQuote(home), ">", shQuote(file.path(home, "log")),
               "2>&1")
  # The shell outlives Python, to leave word that it has ended. Ctrl-C is for R to handle.
  ended <- paste("echo ended >", shQuote(file.path(home, "ended")))
  command <- if (.Platform$OS.type == "unix") {
    paste("trap '' INT; {", library_path(), run, ";", ended, "; } 2> /dev/null")
  } else {
    paste0("\"", run, " & ", ended, "\"")
  }
  list2env(list(input = pipe(command, "w"), home = home, python = python, owner = Sys.getpid(),
                held = character()), session)
}

# closeAllConnections() may have closed the pipe, and another connection may have its number now.
pipe_is_open <- function() {
  number <- as.integer(session$input)
  number %in% getAllConnections() &&
    identical(attr(getConnection(number), "conn_id"), attr(session$input, "conn_id"))
}

python_has_ended <- function() {
  file.exists(file.path(session$home, "ended")) || !dir.exists(session$home)
}

wcrc_stop <- function() {
  # A forked R process leaves its parent's Python alone.
  if (identical(session$owner, Sys.getpid())) {
    pid <- file.path(session$home, "pid")
    # Closing the pipe would wait for a job in progress, or for a fork that holds the pipe too.
    if (pipe_is_open() && !python_has_ended() && file.exists(pid)) {
      tools::pskill(as.integer(readLines(pid)))
    }
    if (pipe_is_open()) suppressWarnings(try(close(session$input), silent = TRUE))
    unlink(session$home, recursive = TRUE)
  }
  rm(list = ls(session), envir = session)
  invisible(NULL)
}

ensure_python <- function() {
  python <- find_python()
  running <- identical(session$owner, Sys.getpid()) && identical(session$python, python) &&
    pipe_is_open() && !python_has_ended()
  if (!running) {
    wcrc_stop()
    start_python(python)
  }
}

await_reply <- function(folder) {
  reply <- file.path(folder, "reply.json")
  # If the wait is interrupted, the job goes with the process.
  on.exit(if (!file.exists(reply)) wcrc_stop())
  try(silent = TRUE, {
    writeLines(jsonlite::toJSON(as_utf8(folder), auto_unbox = TRUE), session$input, useBytes = TRUE)
    flush(session$input)
  })
  pause <- 0.001
  while (!file.exists(reply)) {
    if (python_has_ended() && !file.exists(reply)) {
      refuse(session$python, " stopped without an answer. It may have run out of memory, or be ",
             "older than Python 3.11. The next call starts it anew.", class = "wcrc_python_error")
    }
    Sys.sleep(pause)
    pause <- min(1.05 * pause, 0.1)
  }
  jsonlite::read_json(reply, simplifyVector = TRUE, simplifyDataFrame = FALSE,
                      simplifyMatrix = FALSE)
}

# Evaluate a recipe, and return the parts of its result.
run_python <- function(recipe, level = 0.95) {
  force(recipe) # Its arguments may be calls of this package that have yet to run.
  ensure_python()
  folder <- private_folder()
  on.exit(unlink(folder, recursive = TRUE))
  request <- list(recipe = encode(recipe, folder, list2env(list(keys = session$held))),
                  level = level, directory = as_utf8(getwd()),
                  debug = isTRUE(getOption("wcrc.debug")))
  json <- jsonlite::toJSON(request, auto_unbox = TRUE, digits = I(17), na = "null", null = "null")
  writeLines(json, file.path(folder, "request.json"), useBytes = TRUE)

  reply <- await_reply(folder)
  session$held <- as.character(reply[["held"]])
  if (!is.null(reply[["error"]])) refuse(reply[["error"]], class = reply[["class"]])
  reply$frames <- lapply(reply[["frames"]], decode_frame)
  reply$matrices <- lapply(reply[["matrices"]], decode_matrix, folder)
  if (dir.exists(saved <- file.path(folder, "linkage"))) reply$saved <- snapshot(saved)
  for (text in reply[["issued"]]) caution(text)
  reply
}
