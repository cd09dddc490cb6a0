"""The settings of a fit: its stages, noise floor, priors and solver. xpcal/data/stages.toml describes each."""

from dataclasses import dataclass, field

GROUPS = ("dispersion", "lsf", "response", "cutoff")
ROLES = ("all", "flux", "lines")
ENSEMBLES = ("bootstrap", "walkers")


@dataclass(frozen=True)
class Step:
    """One run of the solver."""

    free: tuple[str, ...]
    """The `GROUPS` of parameters that it may change."""
    calibrators: str = "all"
    """Which of the `ROLES` it uses. If there are none of that role, all are used."""


@dataclass(frozen=True)
class Stage:
    """Steps that are taken in turn, `cycles` times. Dictionaries are keyed by band."""

    name: str
    steps: tuple[Step, ...]
    lsf_order: dict[str, tuple[int, int]]
    response_terms: dict[str, int]
    dispersion_degree: int = 1
    cycles: int = 1
    core_only: bool = False
    total_least_squares: bool = False
    avoid: tuple[float, ...] = ()
    """Wavelengths, in nm, that the response's knots keep away from."""


@dataclass(frozen=True)
class Noise:
    """What is added to the calibrators' own errors, as shares of their flux; and who counts as an outlier."""

    floor: float = 0.002
    grey: float = 0.01
    outlier: float = 2.0
    margin: float = 2.0
    """Pixels left out next to the end of a short SED."""
    scatter: bool = True
    """Whether the floor rises to the calibrators' own scatter."""


@dataclass(frozen=True)
class Priors:
    """Standard deviations about the starting model."""

    zero_point: float = 3.0
    scale: float = 0.01
    curvature: float = 0.1
    centroid: float = 0.2
    lsf: float = 4.0
    transfer: float = 0.04
    response: float = 0.1
    ripple: float = 0.1
    cutoff: float = 5.0
    cutoff_width: float = 1.0


@dataclass(frozen=True)
class Solver:
    """How long a solver may run in one step, and how the ensemble is made."""

    evaluations: int = 60
    """The most for `trf`: three times what 73 CALSPEC stars need."""
    generations: int = 4000
    """The most for `de`. This and the number of walkers are the paper's."""
    walkers: int = 50
    decorrelate: bool = True
    """Whether the walkers move along axes that the Jacobian makes uncorrelated, or along the parameters."""
    ensemble: str = "bootstrap"
    """Which of the `ENSEMBLES` is made."""


@dataclass(frozen=True)
class Schedule:
    """Everything that a stages file holds."""

    stages: tuple[Stage, ...]
    noise: Noise = field(default_factory=Noise)
    priors: Priors = field(default_factory=Priors)
    solver: Solver = field(default_factory=Solver)
