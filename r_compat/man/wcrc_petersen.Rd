\name{wcrc_petersen}
\alias{wcrc_petersen}
\alias{wcrc_chapman}
\alias{wcrc_corrected}
\alias{wcrc_given_matches}
\title{Estimates from the counts of two lists}
\description{
Petersen's estimate; Chapman's, which is less biased for small overlaps; Petersen's corrected for
known rates of linkage error; and the exact posterior for a known number of matches. All take the
lists to be independent.
}
\usage{
wcrc_petersen(n1, n2, links)
wcrc_chapman(n1, n2, links)
wcrc_corrected(n1, n2, links, alpha, beta1 = 0, beta2 = 0, covariance = NULL)
wcrc_given_matches(n1, n2, matches, g = 2)
}
\arguments{
  \item{n1, n2}{The sizes of the lists, linked records included.}
  \item{links, matches}{The records of one list that are linked to the other, or are truly on it.}
  \item{alpha}{The chance that a match is linked.}
  \item{beta1, beta2}{The chance of a link for a record that is on the first, or the second, list
    alone.}
  \item{covariance}{The 3 by 3 covariance matrix of those chances. By default they are taken as
    known.}
  \item{g}{The prior on the population N falls off like 1 / N^g.}
}
\value{
An estimate, as from \code{\link{wcrc_fit}}.
}
\examples{
wcrc_petersen(100, 120, 14)
wcrc_chapman(100, 120, 14)
wcrc_corrected(8000, 5000, 3660, alpha = 0.9, beta1 = 0.01)
wcrc_given_matches(100, 120, 14)
}
