"""The parameters of `motion_predictor`, which its plugins share."""

from dataclasses import KW_ONLY, dataclass

from estimation_nodes.core import FluxnavError, Parameters, parameter

_MOST_LEADS = 100


@dataclass(frozen=True)
class PredictorParameters(Parameters):
    input_topic: str = parameter(
        "tracks", "The topic to read: fluxnav/TrackArray, or the positions of one target."
    )
    predictor: str = parameter(
        "vector_field",
        "The motion model that filters and predicts: a plugin of `fluxnav.predictors`.",
    )
    horizon: float = parameter(
        2.0,
        "How far ahead each path is predicted; 0 only filters the positions.",
        "s",
        within=(0, 600),
    )
    path_step: float = parameter(
        0.25, "The time between the points of a predicted path.", "s", within=(0.01, 60)
    )
    learn: bool = parameter(
        True, "Whether the motion model keeps learning from the targets that it sees."
    )
    model: str = parameter("", "The file of a saved motion model to start from.")
    model_directory: str = parameter(
        "~/.ros/fluxnav", "Node only: the one folder in which motion models are saved and loaded."
    )
    model_name: str = parameter(
        "",
        "Node only: the model in `model_directory` that is loaded at the start, if it exists, and "
        "saved at shutdown.",
    )
    position_noise: float = parameter(
        0.05,
        "The standard deviation of an input position. The predictor `self_tuning` finds its own.",
        "m",
        within=(1e-5, 100),
    )
    acceleration: float = parameter(
        0.4,
        "The density of a target's random acceleration, before anything is learned.",
        "m/s/√s",
        within=(1e-4, 100),
    )
    resolution: float = parameter(
        0.5,
        "The size of the finest detail in the motion that the model learns.",
        "m",
        within=(0.001, 1000),
    )
    timeout: float = parameter(
        2.0,
        "A target that is absent for longer is dropped, and nothing is learned from such a gap.",
        "s",
        within=(0.01, 3600),
    )
    max_targets: int = parameter(
        200, "The most targets followed at once; further ones are ignored.", within=(1, 10_000)
    )
    max_patches: int = parameter(
        2000,
        "The most patches that the predictor `vector_field` keeps. Each takes 55 kB, and holds "
        "one heading in 6 by 6 cells.",
        within=(1, 30_000),
    )
    max_inducing_points: int = parameter(
        120,
        "The most inducing points that the predictor `gp_particle_filter` keeps.",
        within=(2, 1000),
    )
    random_seed: int = parameter(
        0,
        "The seed of the random numbers in the predictors that use a particle filter.",
        within=(0, 2**31 - 1),
    )
    _: KW_ONLY
    map_frame: str = parameter(
        "map",
        "The frame in which the model is kept, if it is the parent of the input's frame. If empty, "
        "the model stays in the input's frame.",
    )
    base_frame: str = parameter(
        "",
        "Node only: the robot's frame, for the obstacles. If empty, `base_footprint` or "
        "`base_link`.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.horizon > _MOST_LEADS * self.path_step:
            raise FluxnavError(
                f"a path may have {_MOST_LEADS} steps; lower horizon or raise path_step"
            )
