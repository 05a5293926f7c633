\name{wcrc_tabulate}
\alias{wcrc_tabulate}
\alias{wcrc_read_table}
\title{Make a capture table}
\description{
\code{wcrc_tabulate} counts a linkage's capture histories, corrected for linkage errors.
\code{wcrc_read_table} reads counts that you have already.
}
\usage{
wcrc_tabulate(linkage, covariates = NULL, audit = NULL, weights = NULL, ..., numeric = NULL)
wcrc_read_table(table, lists = NULL, covariates = NULL, count = NULL, numeric = NULL, ...)
}
\arguments{
  \item{linkage}{A linkage, the folder of a saved one, or the selected pairs of reclin2.}
  \item{covariates, weights}{As in \code{\link{wcrc_estimate}}.}
  \item{audit}{A result of \code{\link{wcrc_audit}}.}
  \item{numeric}{The covariates that are numbers. Any other is a category, whatever its type in R,
    unless a formula transforms it, as in \code{poly(age, 2)}.}
  \item{table}{A data frame, tibble or file with a 0/1 column for each list, any covariates and
    perhaps a count; a matrix as Rcapture has them; or a result of \code{xtabs}, \code{table} or
    \code{ftable}.}
  \item{lists}{The lists' columns. By default those that hold only 0 and 1.}
  \item{count}{The column of counts; by default the one named count, freq, frequency or n. With
    \code{FALSE} each row is one person.}
  \item{...}{Further arguments of the Python function.}
}
\value{
A capture table. \code{as.data.frame} gives its cells.
}
\examples{
cells <- expand.grid(a = 0:1, b = 0:1, c = 0:1, sex = c("F", "M"))[-c(1, 9), ]
cells$count <- c(90, 52, 47, 40, 33, 21, 38, 80, 61, 44, 35, 41, 39, 45)
wcrc_read_table(xtabs(count ~ a + b + c + sex, cells))
lists <- wcrc_registers(600, seed = 1)
head(as.data.frame(wcrc_tabulate(wcrc_from_entities(lists, "person_id"), ~ sex)))
}
