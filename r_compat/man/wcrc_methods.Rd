\name{wcrc_methods}
\alias{wcrc_methods}
\alias{summary.wcrc_result}
\alias{coef.wcrc_estimate}
\alias{confint.wcrc_estimate}
\alias{vcov.wcrc_estimate}
\alias{logLik.wcrc_estimate}
\alias{nobs.wcrc_estimate}
\alias{deviance.wcrc_estimate}
\alias{df.residual.wcrc_estimate}
\alias{fitted.wcrc_estimate}
\alias{residuals.wcrc_estimate}
\alias{predict.wcrc_estimate}
\alias{update.wcrc_estimate}
\alias{anova.wcrc_estimate}
\alias{drop1.wcrc_estimate}
\alias{formula.wcrc_estimate}
\alias{terms.wcrc_estimate}
\alias{model.frame.wcrc_estimate}
\alias{model.matrix.wcrc_estimate}
\alias{plot.wcrc_estimate}
\alias{tidy.wcrc_estimate}
\alias{glance.wcrc_estimate}
\title{The verbs of glm, for an estimate}
\description{
A log-linear estimate answers as \code{glm} does on the same table to \code{summary}, \code{coef},
\code{vcov}, \code{logLik}, \code{AIC}, \code{BIC}, \code{nobs}, \code{deviance},
\code{df.residual}, \code{fitted}, \code{residuals}, \code{predict}, \code{update}, \code{anova},
\code{drop1}, \code{formula}, \code{terms}, \code{model.frame} and \code{model.matrix}, and to
broom's \code{tidy} and \code{glance}. Any estimate answers to \code{summary}, \code{confint},
\code{plot}, \code{tidy} and \code{glance}.
}
\usage{
\method{coef}{wcrc_estimate}(object, names = getOption("wcrc.names", "Python"), ...)
\method{confint}{wcrc_estimate}(object, parm = "population", level = 0.95, ...)
\method{residuals}{wcrc_estimate}(object,
          type = c("deviance", "pearson", "working", "response", "scaled"), ...)
\method{predict}{wcrc_estimate}(object, newdata = NULL, type = c("link", "response"),
        se.fit = FALSE, ...)
\method{update}{wcrc_estimate}(object, formula. = . ~ ., ...)
\method{anova}{wcrc_estimate}(object, ..., test = NULL)
\method{drop1}{wcrc_estimate}(object, scope, test = NULL, ...)
\method{plot}{wcrc_estimate}(x, which = NULL, ask = NULL, ...)
}
\arguments{
  \item{object, x}{An estimate.}
  \item{names}{\code{"Python"} gives names such as \code{sex[T.M]}. \code{"R"} gives glm's names,
    order and contrasts, which all the other verbs use.}
  \item{parm}{\code{"population"}, or coefficients by name or number for their Wald intervals.}
  \item{level}{The confidence level.}
  \item{type}{As for \code{glm}. A \code{"scaled"} residual also allows for the error of a table's
    correction.}
  \item{newdata}{Rows of lists and covariates. One that is on no list gives the unseen.}
  \item{se.fit}{Whether to add standard errors.}
  \item{formula.}{The change to the formula, as in \code{. ~ . + a:b}.}
  \item{test}{By default the likelihood ratio, or F where the dispersion is estimated. \code{"none"}
    leaves it out.}
  \item{scope}{The terms to drop. By default all that no other term contains.}
  \item{which}{Among \code{"estimate"}, \code{"residuals"} and \code{"qq"}, or 1 to 3.}
  \item{ask}{Whether to wait before each plot.}
  \item{...}{For \code{update}, changed arguments of \code{\link{wcrc_fit}}. For \code{anova},
    further nested fits. For \code{plot}, graphical parameters.}
}
\details{
The observations are the table's observable cells, empty ones included. They come in the order of
your data frame if it has one row for each, and otherwise as \code{model.frame} shows them.

Under Python's names a covariate's reference level is the first in the alphabet, unless it is an
ordered factor. Set \code{options(wcrc.names = "R")} to have glm's coefficients throughout.

\code{BIC(fit)} charges the logarithm of the cells for a parameter, as for \code{glm}.
\code{fit$bic} and the search charge that of the persons seen, as Rcapture does.

These go beyond \code{glm}. On a table that was corrected for linkage errors, standard errors and
tests carry the error of that correction, and fractional counts have a likelihood. A coefficient
that empty cells drive off is infinite. For the Gamma family \code{drop1} gives each model's own
AIC, where \code{glm} approximates it.
}
\value{
What the method for \code{glm} returns. \code{anova} and \code{drop1} add each model's population.
\code{glance} starts with the population and its interval.
}
\examples{
cells <- expand.grid(a = 0:1, b = 0:1, c = 0:1, sex = c("F", "M"))[-c(1, 9), ]
cells$count <- c(90, 52, 47, 40, 33, 21, 38, 80, 61, 44, 35, 41, 39, 45)
fit <- wcrc_fit(~ a + b + c + sex, cells)
coef(fit, names = "R")
confint(fit)
larger <- update(fit, . ~ . + b:c)
anova(fit, larger)
drop1(larger)
predict(larger, data.frame(a = 0, b = 0, c = 0, sex = c("F", "M")), type = "response")
plot(larger, "residuals")
}
