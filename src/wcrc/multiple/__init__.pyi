from .dirichlet_process import latent_classes as latent_classes
from .logistic import huggins as huggins
from .model_averaging import graphical as graphical
