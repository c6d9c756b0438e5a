"""Learning to predict and control from camera images. Only this package imports JAX.

An auto-encoder and a dynamics network are trained together, and a planner steers in the feature
space. Start at `_model`. Call `require_jax` before using anything else.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._adaptive import FRAMES, learn, random_trial
    from ._controller import PixelController
    from ._model import PixelModel, Trial, joined
    from ._model_file import save_model
    from ._parameters import ControlParameters, TrainingParameters
    from ._policy import Policy
    from ._requirement import require_jax
    from ._sampling import sample, split
    from ._scores import STEPS, Scores, fit_measure, score
    from ._training import train
else:
    __getattr__ = lazy_exports(__name__)
