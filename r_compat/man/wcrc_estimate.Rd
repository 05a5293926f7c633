\name{wcrc_estimate}
\alias{wcrc_estimate}
\title{Estimate a population's size from lists}
\description{
Links the lists, corrects the capture table for linkage errors, and fits a model.
}
\usage{
wcrc_estimate(lists, on = NULL, covariates = NULL, audit_id = NULL, formula = NULL,
              family = "poisson", weights = NULL, seed = NULL, ..., audit = NULL)
}
\arguments{
  \item{lists}{A named list of data frames or paths, or a result of \code{\link{wcrc_read_lists}}.
    Or a linkage, the folder of a saved one, or the selected pairs of reclin2.}
  \item{on}{The linking columns, as a character vector or \code{~ a + b}. A named vector gives each
    column's comparator. A linkage needs none.}
  \item{covariates}{Columns that the chance of being on a list may vary with, as a character vector
    or \code{~ a + b}.}
  \item{audit_id}{The column of a trusted identifier that some persons have.}
  \item{formula}{The model. By default it is chosen by BIC.}
  \item{family}{\code{poisson}, \code{quasipoisson} or \code{Gamma}, as a name, a function or a
    family object with the log link.}
  \item{weights}{\code{"direct"}, \code{"sequential"}, \code{"posterior"} or \code{"none"}.}
  \item{seed}{A whole number. R's own random state plays no part.}
  \item{...}{Further arguments of Python's \code{wcrc.estimate}, such as \code{numeric = ~ age} or
    \code{method = "chapman"}.}
  \item{audit}{A result of \code{\link{wcrc_audit}}, or the paths of filled review sheets.}
}
\value{
An estimate, as from \code{\link{wcrc_fit}}. See \code{\link{wcrc_link}} for the stages one by one.
}
\examples{
lists <- wcrc_registers(600, seed = 1)
keys <- ~ forename + surname + dob_day + dob_mon + dob_year
fit <- wcrc_estimate(lists, keys, covariates = ~ sex, replications = 100)
confint(fit)
}
