\name{wcrc_compare_linkages}
\alias{wcrc_compare_linkages}
\title{Compare two linkages of the same lists}
\description{
Finds the pairs on which two linkages differ, and what each dispute does to the estimate.
}
\usage{
wcrc_compare_linkages(linkage, other, formula = NULL, review = NULL, file = NULL, ...)
}
\arguments{
  \item{linkage, other}{A linkage, the folder of a saved one, or the selected pairs of reclin2.
    Pairs are taken to be of the other linkage's two lists, in their order.}
  \item{formula}{The log-linear model, in the lists alone. By default they are independent.}
  \item{review}{Filled sheets of the disputed pairs, to count how often each linkage is right.}
  \item{file}{Where to write the disputed pairs for review: \file{.xlsx}, \file{.csv} or
    \file{.html}.}
  \item{...}{For the sheet: \code{columns} to show, and \code{size}, the most disputes to write.}
}
\value{
A list with \code{population}, \code{other_population}, and the data frames \code{agreement},
\code{pairs} and \code{disputes}. A dispute's \code{effect} is the change in the estimate if the
other linkage is right about it alone.
}
\examples{
lists <- wcrc_registers(600, seed = 1)
keys <- ~ forename + surname + dob_day + dob_mon + dob_year
wcrc_compare_linkages(wcrc_link(lists, keys), wcrc_from_entities(lists, "person_id"))
}
