"""Sizes past which work is refused at once."""

from components.core.errors import LinepackError

MOST_DENSE_STATES = 3_000


class TooManyStatesError(LinepackError):
    """A caller that knows the plant can give better advice."""

    states = 0


def require_dense(states: int, purpose: str) -> None:
    if states > MOST_DENSE_STATES:
        error = TooManyStatesError(
            f"the model has {states:,} states, and the limit for {purpose} is "
            f"{MOST_DENSE_STATES:,}. Reduce it, as with --order 100, or use a lower "
            "bandwidth or fewer segments."
        )
        error.states = states
        raise error
