\name{wcrc_chao}
\alias{wcrc_chao}
\alias{wcrc_zelterman}
\alias{wcrc_truncated_poisson}
\title{Estimates from one list}
\description{
Estimate the unseen from how many times each person was seen: Chao's lower bound, Zelterman's
estimate, and zero-truncated Poisson regression.
}
\usage{
wcrc_chao(data, count = NULL, formula = NULL, ...)
wcrc_zelterman(data, count = NULL, formula = NULL, ...)
wcrc_truncated_poisson(data, count = NULL, formula = NULL, ...)
}
\arguments{
  \item{data}{A data frame or file with a row for each person. Or a linkage or a capture table.}
  \item{count}{The column with the times seen. For a linkage, the list whose repeats count.}
  \item{formula}{A formula in the covariates. By default there are none.}
  \item{...}{Further arguments of the function in Python's \code{wcrc.single}, such as
    \code{frequency} or \code{by}.}
}
\value{
An estimate, as from \code{\link{wcrc_fit}}.
}
\examples{
persons <- data.frame(visits = rep(1:3, c(120, 40, 10)), sex = c("F", "M"))
wcrc_chao(persons, "visits")
wcrc_zelterman(persons, "visits")
summary(wcrc_truncated_poisson(persons, "visits", ~ sex))
}
