from .estimators import chao as chao
from .estimators import truncated_poisson as truncated_poisson
from .estimators import zelterman as zelterman
