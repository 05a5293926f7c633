\name{wcrc_link}
\alias{wcrc_link}
\alias{wcrc_link_classic}
\title{Link lists}
\description{
\code{wcrc_link} links lists with no blocking rules or threshold, and \code{wcrc_link_classic} by
the method of Fellegi and Sunter.
}
\usage{
wcrc_link(lists, on, ...)
wcrc_link_classic(lists, on, block = NULL, ...)
}
\arguments{
  \item{lists}{A named list of data frames or paths, or a result of \code{\link{wcrc_read_lists}}.}
  \item{on}{The linking columns, as a character vector or \code{~ a + b}. A named vector gives each
    column's comparator.}
  \item{block}{The columns of one blocking pass, or a list of such passes.}
  \item{...}{Further arguments of the Python function, such as \code{duplicates} or
    \code{threshold}.}
}
\value{
A linkage: a list with \code{records}, \code{warnings} and any \code{duplicates}.
\code{as.data.frame} gives the records, with rows counted from 1.
}
\examples{
lists <- wcrc_registers(600, seed = 1)
keys <- ~ forename + surname + dob_day + dob_mon + dob_year
head(as.data.frame(wcrc_link(lists, keys)))
wcrc_link_classic(lists, c(surname = "jaro:0.9", "forename", "dob_year"), block = ~ region)
}
