"""Estimators for several lists that are not log-linear models.

``huggins`` regresses the chance of being on each list on the persons' covariates.
``latent_classes`` allows for differences between persons that no covariate shows. ``graphical``
averages over the patterns of dependence between the lists.
"""

from wcrc.runtime import lazy as _lazy

__getattr__, __dir__, __all__ = _lazy.attach(__name__)
