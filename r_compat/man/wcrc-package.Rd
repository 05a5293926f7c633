\name{wcrc-package}
\alias{wcrc-package}
\alias{wcrc}
\alias{wcrc_stop}
\title{Population size from lists with no reliable identifier}
\description{
Links incomplete lists, corrects their capture table for linkage errors, and estimates the
population's size. Start with \code{\link{wcrc_estimate}}, or with \code{vignette("wcrc")}.
}
\usage{
wcrc_stop()
}
\details{
The work is done by the Python package wcrc. The interpreter is the option \code{wcrc.python}, else
the environment variable \env{WCRC_PYTHON}, else \command{python3} on the path. It starts at the
first call and serves the whole session, holding the latest results. \code{wcrc_stop} ends it and
frees its memory; so does an interrupt. The next call starts it again. Data pass through a private
temporary folder, which is removed after each call.

A result survives \code{saveRDS}. It holds the data that it was made from, so protect a saved one as
you do the lists.

Warnings have the class \code{wcrc_warning}. Errors have the class \code{wcrc_error}, and one of
\code{wcrc_input_error}, \code{wcrc_limit_error}, \code{wcrc_estimation_error},
\code{wcrc_dependency_error} and \code{wcrc_python_error}. The last is for what wcrc did not
foresee. Its details may hold data, and are shown only under \code{options(wcrc.debug = TRUE)}.
}
\value{
\code{wcrc_stop} returns nothing.
}
\examples{
tryCatch(wcrc_petersen(100, 120, 0), wcrc_estimation_error = conditionMessage)
wcrc_stop()
}
