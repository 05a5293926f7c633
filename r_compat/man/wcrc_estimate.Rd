\name{wcrc_estimate}
\alias{wcrc_estimate}
\alias{wcrc-package}
\title{Estimate a population's size from lists}
\description{
Links the lists, corrects the capture table for linkage errors, and fits a log-linear model.
}
\usage{
wcrc_estimate(lists, on, covariates = NULL, audit_id = NULL, formula = NULL,
              family = "poisson", weights = NULL, seed = NULL, ...)
}
\arguments{
  \item{lists}{A named list of data frames or paths.}
  \item{on}{The linking columns, as a character vector or \code{~ a + b}. A named vector gives
    each column's comparator.}
  \item{covariates}{Columns to stratify by, as a character vector or \code{~ a + b}.}
  \item{audit_id}{The column of a trusted identifier that some persons have.}
  \item{formula}{The model. By default it is chosen by BIC.}
  \item{family}{\code{poisson} or \code{Gamma}, as a name, a function or a family object.}
  \item{weights}{\code{"direct"}, \code{"sequential"}, \code{"posterior"} or \code{"none"}.}
  \item{seed}{A whole number. R's own random state plays no part.}
  \item{...}{Further arguments of the Python function.}
}
\details{
The work is done by the Python package wcrc. The interpreter is the option \code{wcrc.python},
else the environment variable \env{WCRC_PYTHON}, else \command{python3} on the path. Data pass
through a private temporary folder, which is removed after each call.

Errors have the class \code{wcrc_error}, and warnings \code{wcrc_warning}. A result holds the data
that it was made from, so protect a saved one as you do the lists.
}
\value{An estimate, as from \code{\link{wcrc_fit}}.}
\seealso{\code{\link{wcrc_link}} for the stages one by one.}
\examples{
\dontrun{
fit <- wcrc_estimate(list(census = census, tax = tax), on = ~ forename + surname + born)
confint(fit)
}
}
