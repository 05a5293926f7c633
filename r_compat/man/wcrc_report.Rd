\name{wcrc_report}
\alias{wcrc_report}
\title{Write a report}
\description{
Writes the estimate and what it rests on to one file, which shows no individual's values.
}
\usage{
wcrc_report(fit, file, title = NULL, level = 0.95, linkage = NULL, audit = NULL, ...)
}
\arguments{
  \item{fit}{An estimate.}
  \item{file}{The file to write, such as \file{report.html}.}
  \item{title}{The report's title.}
  \item{level}{The confidence level.}
  \item{linkage, audit}{By default those that the estimate was made from.}
  \item{...}{Further arguments of Python's \code{wcrc.write_report}.}
}
\value{
\code{file}, invisibly.
}
\examples{
wcrc_report(wcrc_chapman(100, 120, 14), tempfile(fileext = ".html"))
}
