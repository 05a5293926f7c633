\name{wcrc_huggins}
\alias{wcrc_huggins}
\alias{wcrc_latent_classes}
\alias{wcrc_graphical}
\title{Other estimates from several lists}
\description{
\code{wcrc_huggins} lets each person's chance of capture follow a logistic regression on covariates.
\code{wcrc_latent_classes} takes the lists to be independent within unobserved classes.
\code{wcrc_graphical} averages over decomposable graphical models. The last two give the posterior
median.
}
\usage{
wcrc_huggins(formula, table, by = NULL, ...)
wcrc_latent_classes(table, seed = NULL, ...)
wcrc_graphical(table, ...)
}
\arguments{
  \item{formula}{A formula in the covariates alone. A numeric column of a data frame is taken as a
    number.}
  \item{table}{A result of \code{\link{wcrc_tabulate}} or \code{\link{wcrc_read_table}}, or any
    table that the latter takes.}
  \item{by}{Covariates in whose every level to estimate apart.}
  \item{seed}{A whole number. R's own random state plays no part.}
  \item{...}{Further arguments of the function in Python's \code{wcrc.multiple}, such as \code{by}.}
}
\value{
An estimate, as from \code{\link{wcrc_fit}}.
}
\examples{
cells <- expand.grid(a = 0:1, b = 0:1, c = 0:1, sex = c("F", "M"))[-c(1, 9), ]
cells$count <- c(90, 52, 47, 40, 33, 21, 38, 80, 61, 44, 35, 41, 39, 45)
wcrc_huggins(~ sex, cells)
wcrc_graphical(cells)
wcrc_latent_classes(cells, draws = 200)
}
