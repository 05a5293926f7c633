\name{wcrc_read_lists}
\alias{wcrc_read_lists}
\title{Read lists, and bring their columns into line}
\description{
Needed only to rename or recode columns, or where a file is ambiguous. Other functions read their
lists themselves.
}
\usage{
wcrc_read_lists(lists, ...)
}
\arguments{
  \item{lists}{A named list of data frames or paths.}
  \item{...}{Further arguments of Python's \code{wcrc.read_lists}, such as \code{columns},
    \code{recode}, \code{missing} or \code{date_order}.}
}
\details{
In a column with haven's labels, the labels replace the codes, and declared missing codes are
missing.
}
\value{
Lists, which any function takes for its argument \code{lists}.
}
\examples{
lists <- list(a = data.frame(surname = c("Berg", "Ito")), b = data.frame(family = c("Ito", "?")))
wcrc_read_lists(lists, columns = list(b = c(family = "surname")), missing = "?")
}
