\name{wcrc_registers}
\alias{wcrc_registers}
\title{Make up lists of a known population}
\description{
Makes a population of households, and incomplete lists of it with typos and gaps.
}
\usage{
wcrc_registers(population = 10000, ...)
}
\arguments{
  \item{population}{The number of persons.}
  \item{...}{Further arguments of Python's \code{wcrc.simulate.registers}, such as \code{seed},
    \code{coverage = c(a = 0.7, b = 0.6)} or \code{dependence = c("a:b" = 0.5)}.}
}
\value{
A named list of data frames. \code{person_id} is the truth, and some persons have a
\code{national_id}.
}
\examples{
lists <- wcrc_registers(600, seed = 1)
head(lists$census)
}
