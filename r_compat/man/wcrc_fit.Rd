\name{wcrc_fit}
\alias{wcrc_fit}
\alias{wcrc_select}
\alias{confint.wcrc_estimate}
\title{Fit or choose a log-linear model}
\description{\code{wcrc_fit} fits one model, and \code{wcrc_select} searches for the best.}
\usage{
wcrc_fit(formula, table, family = "poisson", ...)
wcrc_select(table, criterion = "bic", family = "poisson", seed = NULL, ...)
\method{confint}{wcrc_estimate}(object, parm = "population", level = 0.95, ...)
}
\arguments{
  \item{formula}{A formula in the lists and covariates.}
  \item{table}{A result of \code{\link{wcrc_tabulate}}, or a data frame or file with a 0/1 column
    per list, any covariates, and \code{count}.}
  \item{family, seed}{As in \code{\link{wcrc_estimate}}.}
  \item{criterion}{\code{"bic"} or \code{"aic"}.}
  \item{object}{An estimate.}
  \item{parm}{Always \code{"population"}.}
  \item{level}{The confidence level. Any but 0.95 runs the fit again.}
  \item{...}{Further arguments of the Python function.}
}
\value{
A list with \code{population}, \code{std_error}, \code{lower}, \code{upper}, \code{observed},
\code{formula}, \code{family}, \code{weights}, \code{coefficients} and \code{warnings}, and after a
search \code{models}. It has methods for \code{print}, \code{summary}, \code{coef},
\code{formula} and \code{confint}, which gives the population's interval.
}
\examples{
\dontrun{
counts <- data.frame(a = c(1, 1, 0), b = c(1, 0, 1), count = c(104, 20, 38))
summary(wcrc_fit(~ a + b, counts))
}
}
