from .counts import chapman as chapman
from .counts import corrected as corrected
from .counts import petersen as petersen
from .linked import from_linkage as from_linkage
from .parameters import one_to_one_beta1 as one_to_one_beta1
from .parameters import optimal_parameters as optimal_parameters
from .unlinked.estimator import linkage_free as linkage_free
from .unlinked.patterns import pattern_counts as pattern_counts
