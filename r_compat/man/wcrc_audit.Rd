\name{wcrc_audit}
\alias{wcrc_audit}
\alias{wcrc_plan_audit}
\alias{wcrc_error_rates}
\title{Audit a linkage}
\description{
\code{wcrc_plan_audit} draws a sample of records and writes its review sheet. \code{wcrc_audit}
reads the filled sheets, or uses a trusted identifier instead. \code{wcrc_error_rates} estimates the
shares of false and missed links.
}
\usage{
wcrc_plan_audit(linkage, file, size = 200, seed = NULL, ..., columns = NULL,
                candidates = NULL, show_decision = NULL, repeats = NULL, twice = 0)
wcrc_audit(linkage, id = NULL, file = NULL, ...)
wcrc_error_rates(audit, level = 0.95)
}
\arguments{
  \item{linkage}{A linkage, the folder of a saved one, or the selected pairs of reclin2.}
  \item{file}{One or more review sheets: \file{.xlsx} or \file{.csv}, or to write also \file{.html}.
    To read, also the answers that a review page saved. With \code{NULL}, the plan only shows the
    precision to expect.}
  \item{size}{The number of records to review.}
  \item{seed}{A whole number. R's own random state plays no part.}
  \item{...}{Further arguments of the Python function, such as \code{covariates},
    \code{out_of_scope} or \code{after}.}
  \item{columns, candidates, show_decision}{What the reviewer sees: which columns, how many
    candidates, and whether the linked one is marked. The printed plan counts the records that those
    columns can't tell from another person's, and names the columns that would help.}
  \item{repeats}{Whether to ask if a record's person is on its own list again. By default that is
    asked on the lists where the linkage found over 0.2\% repeats. Give \code{TRUE} if you suspect
    repeats that it didn't find. A further wave asks what the first one did.}
  \item{twice}{The share of the questions to ask again at the end of the sheet, such as 0.2. The
    second answers show how often reviewers err: the audit prints that, and the estimate is corrected
    for it. Without second answers, reviewers are taken to be faultless.}
  \item{id}{The column of a trusted identifier that some persons have.}
  \item{audit}{A result of \code{wcrc_audit}.}
  \item{level}{The confidence level.}
}
\details{
A reviewer who sees only the sheet answers \code{none} if no candidate is the person, and the
estimate allows for a match that wasn't shown. One who has searched the whole list answers
\code{absent}. The sheet counts rows from 0.

For a review page with a search of the lists, keep the linkage with \code{\link{wcrc_save}(linkage,
"run")}, and run \command{wcrc audit run --serve answers.csv} in a terminal. Then read
\file{answers.csv} with \code{wcrc_audit}.
}
\value{
A plan or an audit, of which \code{as.data.frame} gives the records, with rows counted from 1. The
error rates are a data frame.
}
\examples{
lists <- wcrc_registers(600, seed = 1)
keys <- ~ forename + surname + dob_day + dob_mon + dob_year
linkage <- wcrc_link(lists, keys)
wcrc_plan_audit(linkage, tempfile(fileext = ".csv"), size = 40, repeats = TRUE, twice = 0.2)
wcrc_error_rates(wcrc_audit(linkage, id = "national_id"))
}
