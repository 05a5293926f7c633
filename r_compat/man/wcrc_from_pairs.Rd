\name{wcrc_from_pairs}
\alias{wcrc_from_pairs}
\alias{wcrc_from_entities}
\title{Take a linkage that was made elsewhere}
\description{
Builds a linkage from pairs of records, or from a column of cluster numbers.
}
\usage{
wcrc_from_pairs(pairs, lists = NULL, selected = NULL, ...)
wcrc_from_entities(lists, column)
}
\arguments{
  \item{pairs}{The pairs of reclin2 or reclin after a selection, or a data frame or file in a layout
    that Python's \code{Linkage.from_pairs} takes. The columns \code{.x} and \code{.y} count rows
    from 1, and other layouts from 0.}
  \item{lists}{A named list of data frames or paths, or a result of \code{\link{wcrc_read_lists}}.
    By default the two that reclin2 keeps with its pairs, named \code{x} and \code{y}.}
  \item{selected}{The logical column that marks the links. By default \code{selected}, or the only
    logical column of reclin2's pairs that is no key.}
  \item{column}{The column that has one value on all of a person's records.}
  \item{...}{Further arguments of Python's \code{wcrc.Linkage.from_pairs}, such as
    \code{probability}.}
}
\value{
A linkage, as from \code{\link{wcrc_link}}.
}
\examples{
lists <- list(a = data.frame(id = c(7, 8, 9)), b = data.frame(id = c(9, 7, 5)))
wcrc_from_pairs(data.frame(.x = c(1, 3), .y = c(2, 1)), lists)
wcrc_from_entities(lists, "id")
}
