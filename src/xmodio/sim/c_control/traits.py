"""Points on which the manual and the known facts are silent, so that Stations may differ."""

import attrs


@attrs.frozen
class Traits:
    """Times are in microseconds. `CControlSimulator` explains each."""

    byte_gap: int = 0
    write_time: int = 5_000
    echo_first: bool = False
    reset_noise: bool = False
