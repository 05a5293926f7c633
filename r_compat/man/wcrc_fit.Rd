\name{wcrc_fit}
\alias{wcrc_fit}
\alias{wcrc_select}
\alias{wcrc_average}
\title{Fit or choose a log-linear model}
\description{
\code{wcrc_fit} fits one model, \code{wcrc_select} searches for the best, and \code{wcrc_average}
averages the best models of a search.
}
\usage{
wcrc_fit(formula, table, family = "poisson", ..., numeric = NULL)
wcrc_select(table, criterion = "bic", family = "poisson", seed = NULL, ..., numeric = NULL)
wcrc_average(fit)
}
\arguments{
  \item{formula}{A formula in the lists and covariates, or a model's name in Rcapture, such as
    \code{"Mth Chao"}. It may use transforms such as \code{poly}, \code{bs}, \code{ns}, \code{cut}
    and \code{offset}, but no function or variable of your own.}
  \item{table}{A result of \code{\link{wcrc_tabulate}} or \code{\link{wcrc_read_table}}, or any
    table that the latter takes.}
  \item{family}{\code{poisson}, \code{quasipoisson} or \code{Gamma}, as a name, a function or a
    family object with the log link.}
  \item{criterion}{\code{"bic"} or \code{"aic"}.}
  \item{seed}{A whole number. R's own random state plays no part.}
  \item{...}{Further arguments of the Python function, such as \code{interval}, \code{reduce_bias},
    or for the search \code{by} and \code{include}.}
  \item{numeric}{As in \code{\link{wcrc_tabulate}}.}
  \item{fit}{A result of \code{wcrc_select}.}
}
\value{
An estimate: a list with \code{population}, \code{std_error}, \code{lower}, \code{upper},
\code{observed}, \code{method} and \code{warnings}. One from a single model also has \code{formula}
and \code{coefficients}, and answers to \link[=wcrc_methods]{the verbs of glm}. A search adds
\code{models}, or with \code{by} its \code{strata}.
}
\examples{
cells <- expand.grid(a = 0:1, b = 0:1, c = 0:1, sex = c("F", "M"))[-c(1, 9), ]
cells$count <- c(90, 52, 47, 40, 33, 21, 38, 80, 61, 44, 35, 41, 39, 45)
summary(wcrc_fit(~ a + b * c + sex, cells))
best <- wcrc_select(cells, replications = 100)
wcrc_average(best)
}
