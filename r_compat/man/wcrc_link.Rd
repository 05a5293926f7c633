\name{wcrc_link}
\alias{wcrc_link}
\alias{wcrc_link_classic}
\alias{wcrc_plan_audit}
\alias{wcrc_audit}
\alias{wcrc_tabulate}
\title{Link, audit and tabulate lists}
\description{
\code{wcrc_link} links lists with no blocking rules or threshold, and \code{wcrc_link_classic} by
the method of Fellegi and Sunter. \code{wcrc_plan_audit} writes a review sheet, and
\code{wcrc_audit} reads it back or uses a trusted identifier. \code{wcrc_tabulate} makes the
corrected capture table.
}
\usage{
wcrc_link(lists, on, ...)
wcrc_link_classic(lists, on, block = NULL, ...)
wcrc_plan_audit(linkage, file, size = 200, seed = NULL, ...)
wcrc_audit(linkage, id = NULL, file = NULL, ...)
wcrc_tabulate(linkage, covariates = NULL, audit = NULL, weights = NULL, ...)
}
\arguments{
  \item{lists, on, covariates, weights, seed}{As in \code{\link{wcrc_estimate}}.}
  \item{block}{The columns of one blocking pass, or a list of such passes.}
  \item{linkage}{A result of \code{wcrc_link} or \code{wcrc_link_classic}.}
  \item{file}{The review sheet: \file{.xlsx} or \file{.csv}.}
  \item{size}{The number of records to review.}
  \item{id}{The column of a trusted identifier that some persons have.}
  \item{audit}{A result of \code{wcrc_audit}.}
  \item{...}{Further arguments of the Python function, such as \code{threshold}.}
}
\value{
A list with \code{warnings}, and methods for \code{print}, \code{summary} and
\code{as.data.frame}. The data frame holds the records of a linkage, plan or audit, with rows
counted from 1, or the cells of a table.
}
\examples{
\dontrun{
linkage <- wcrc_link(list(census = census, tax = tax), on = ~ forename + surname + born)
table <- wcrc_tabulate(linkage, ~ sex, audit = wcrc_audit(linkage, id = "nino"))
as.data.frame(table)
}
}
