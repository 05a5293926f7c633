from .estimators import hierarchical as hierarchical
from .estimators import hybrid as hybrid
from .estimators import jaro_constrained as jaro_constrained
from .known import given_matches as given_matches
