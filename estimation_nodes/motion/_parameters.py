"""The parameters of `motion_predictor`, which its plugins share."""

from dataclasses import dataclass

from estimation_nodes.core import FluxnavError, Parameters, parameter

_MOST_LEADS = 100


@dataclass(frozen=True)
class PredictorParameters(Parameters):
    input_topic: str = parameter("tracks", "Tracks, or one stream of positions.")
    predictor: str = parameter("vector_field", "A plugin of `fluxnav.predictors`.")
    horizon: float = parameter(2.0, "How far ahead paths go; 0 only filters.", "s", within=(0, 600))
    path_step: float = parameter(0.25, "Between the points of a path.", "s", within=(0.01, 60))
    learn: bool = parameter(True, "If false, the model stays as it is.")
    model: str = parameter("", "A saved model to start from.")
    model_directory: str = parameter(
        "~/.ros/fluxnav", "Node only: the one folder in which models are saved and loaded."
    )
    model_name: str = parameter(
        "", "Node only: loaded at the start if it exists, and saved at shutdown."
    )
    position_noise: float = parameter(
        0.05, "Of the input. `self_tuning` finds its own.", "m", within=(1e-5, 100)
    )
    acceleration: float = parameter(
        0.4, "White acceleration, before anything is learned.", "m/s/√s", within=(1e-4, 100)
    )
    resolution: float = parameter(
        0.5, "The finest detail of the motion to learn.", "m", within=(0.001, 1000)
    )
    timeout: float = parameter(
        2.0,
        "A target absent for longer is dropped; such gaps teach nothing.",
        "s",
        within=(0.01, 3600),
    )
    max_targets: int = parameter(200, "No more are followed.", within=(1, 10_000))
    max_patches: int = parameter(
        2000, "Of `vector_field`, 55 kB each: one heading in 6 by 6 cells.", within=(1, 30_000)
    )
    max_inducing_points: int = parameter(120, "Of `gp_particle_filter`.", within=(2, 1000))
    random_seed: int = parameter(0, "For the particle filters.", within=(0, 2**31 - 1))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.horizon > _MOST_LEADS * self.path_step:
            raise FluxnavError(
                f"a path may have {_MOST_LEADS} steps; lower horizon or raise path_step"
            )
