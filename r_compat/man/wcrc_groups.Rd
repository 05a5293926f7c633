\name{wcrc_groups}
\alias{wcrc_groups}
\alias{wcrc_coverage}
\alias{wcrc_sensitivity}
\title{Groups, coverage and sensitivity}
\description{
\code{wcrc_groups} splits an estimate by covariates. \code{wcrc_coverage} gives the share of the
population that each list holds. \code{wcrc_sensitivity} refits a model under assumptions that the
table can't test.
}
\usage{
wcrc_groups(fit, by, level = 0.95)
wcrc_coverage(fit, by = NULL, level = 0.95)
wcrc_sensitivity(fit, ...)
}
\arguments{
  \item{fit}{An estimate from a capture table.}
  \item{by}{Covariates of that table, as a character vector or \code{~ a + b}.}
  \item{level}{The confidence level.}
  \item{...}{The values to try: shares of \code{missed_links}, \code{false_links} and
    \code{erroneous_captures}, and odds ratios for the \code{dependence} of all lists.}
}
\value{
A data frame. Where it has a \code{status}, that says why a figure is missing or doubtful.
}
\examples{
cells <- expand.grid(a = 0:1, b = 0:1, c = 0:1, sex = c("F", "M"))[-c(1, 9), ]
cells$count <- c(90, 52, 47, 40, 33, 21, 38, 80, 61, 44, 35, 41, 39, 45)
fit <- wcrc_fit(~ (a + b + c) * sex, cells, replications = 100)
wcrc_groups(fit, ~ sex)
wcrc_coverage(fit)
wcrc_sensitivity(fit, missed_links = 0.02, dependence = c(0.8, 1.25))
}
