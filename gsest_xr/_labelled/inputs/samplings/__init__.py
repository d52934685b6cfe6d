"""The argument `sampling`. A sampling is one file here, one in estimation, and a line below."""

from gsest_xr._labelled.inputs.samplings.censored import Censored
from gsest_xr._labelled.inputs.samplings.clustered import Clustered
from gsest_xr._labelled.inputs.samplings.sampling import Independent, Sampling
from gsest_xr._labelled.inputs.samplings.truncated import Truncated
from gsest_xr._labelled.inputs.samplings.weighted import Weighted

__all__ = ["SAMPLINGS", "Censored", "Clustered", "Sampling", "Truncated", "Weighted"]

# Saved fits use these names.
SAMPLINGS: dict[str, type[Sampling]] = {
    kind.__name__: kind for kind in (Independent, Truncated, Censored, Clustered, Weighted)
}


def read_sampling(sampling: object) -> Sampling:
    if isinstance(sampling, list | tuple):
        raise TypeError("sampling takes one sampling. Combinations of two are not supported.")
    if sampling is not None and not isinstance(sampling, Sampling):
        raise TypeError(
            "sampling must be None, gs.Truncated(...), gs.Censored(...), gs.Clustered(...) or "
            f"gs.Weighted(...), not {sampling!r}."
        )
    return sampling or Independent()
