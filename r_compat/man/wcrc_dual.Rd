\name{wcrc_dual}
\alias{wcrc_dual}
\alias{wcrc_linkage_free}
\alias{wcrc_bayes}
\title{Estimates from two lists of records}
\description{
\code{wcrc_dual} corrects a linkage's two-list estimate for its errors. \code{wcrc_linkage_free}
estimates from how all pairs of records agree, without linking any. \code{wcrc_bayes} estimates the
linkage and the population together.
}
\usage{
wcrc_dual(linkage, method = "asymmetric", audit = NULL, ...)
wcrc_linkage_free(lists, on = NULL, ...)
wcrc_bayes(lists, on, method = c("hierarchical", "jaro_constrained", "hybrid"),
           dependent = NULL, ...)
}
\arguments{
  \item{linkage}{A linkage, the folder of a saved one, or the selected pairs of reclin2.}
  \item{method}{For \code{wcrc_dual}: \code{"petersen"}, \code{"chapman"}, \code{"one-way"},
    \code{"symmetric"} or \code{"asymmetric"}. For \code{wcrc_bayes}, the model.}
  \item{audit}{A result of \code{\link{wcrc_audit}}.}
  \item{lists}{Two lists, as for \code{\link{wcrc_link}}. \code{wcrc_linkage_free} also takes a
    table of pattern counts.}
  \item{on}{The keys, as a character vector or \code{~ a + b}.}
  \item{dependent}{Keys whose true values depend on each other, or a list of such sets.}
  \item{...}{Further arguments of the Python function, such as \code{block} or \code{seed}.}
}
\value{
An estimate, as from \code{\link{wcrc_fit}}.
}
\examples{
lists <- wcrc_registers(400, coverage = c(a = 0.7, b = 0.6), seed = 1)
keys <- ~ forename + surname + dob_day + dob_mon + dob_year
wcrc_dual(wcrc_link(lists, keys))
wcrc_linkage_free(lists, keys, replications = 100)
# A real run keeps the default of 4 chains with 1000 draws.
wcrc_bayes(lists, keys, chains = 2, draws = 100, thin = 1)
}
