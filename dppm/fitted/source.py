"""What a job keeps, from which the fit of any of its structures can be made."""

from dataclasses import dataclass

from dppm.clusters.choice import Choice
from dppm.clusters.refit.stored import Refits
from dppm.fitted.posterior import Posterior
from dppm.legacy.recipe import Recipe
from dppm.prepare.prepared import Prepared
from dppm.schemas.result import Model, Skipped
from dppm.schemas.spec import Spec


@dataclass(frozen=True)
class Source:
    spec: Spec
    table: Prepared
    skipped: list[Skipped]
    models: list[Model]
    posteriors: dict[str, Posterior]
    # False for fits of format 1, whose means in a projection's dropped directions stand as given.
    restores_means: bool = True
    choice: Choice | None = None  # the partitions; None without `merge`, and before format 3
    refits: Refits | None = None  # for `choice`
    legacy: Recipe | None = None  # before format 4
