\name{wcrc_compare}
\alias{wcrc_compare}
\title{Put estimates side by side}
\description{
Tabulates estimates of any kind, with their intervals.
}
\usage{
wcrc_compare(..., level = 0.95)
}
\arguments{
  \item{...}{Estimates. Their names, if given, label the rows.}
  \item{level}{The confidence level.}
}
\value{
A data frame with a row for each estimate.
}
\examples{
wcrc_compare(Petersen = wcrc_petersen(100, 120, 14), Chapman = wcrc_chapman(100, 120, 14))
}
