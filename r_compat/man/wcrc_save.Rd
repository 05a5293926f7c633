\name{wcrc_save}
\alias{wcrc_save}
\alias{wcrc_load}
\title{Save and load a linkage or an estimate}
\description{
Writes the files that Python and the command line read too. A saved linkage holds the lists, so
protect it as you do them. A saved estimate holds results and no records, and can't be refitted.
}
\usage{
wcrc_save(x, path)
wcrc_load(path)
}
\arguments{
  \item{x}{A linkage or an estimate.}
  \item{path}{A folder for a linkage, or a \file{.json} file for an estimate.}
}
\value{
\code{wcrc_save} returns \code{path} invisibly, and \code{wcrc_load} what was saved.
}
\examples{
lists <- wcrc_registers(600, seed = 1)
folder <- tempfile()
wcrc_save(wcrc_from_entities(lists, "person_id"), folder)
wcrc_load(folder)
}
