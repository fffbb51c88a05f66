"""Several policies on the same held-out episodes."""

from bufknap_env.analysis.evaluation.results import Evaluation as Evaluation
from bufknap_env.analysis.evaluation.results import Score as Score
