"""How much of the Station's processor goes to interrupts, and is lost to BASIC."""

# Seconds for each cycle. They are fitted to the emulated firmware, on which an exchange with the
# agent takes 0.196 s, 0.31 s with a tone of 4 kHz, and 0.51 s with 30 kHz at the frequency input.
_TONE_TIME = 97e-6
_PULSE_TIME = 21.3e-6


def background_load(tone: float, frequency: float) -> float:
    """The share that a tone and the frequency input take, both in Hz. From 1 on, BASIC stands.

    That the two add up is an estimate: they have been measured only one at a time.
    """
    return tone * _TONE_TIME + frequency * _PULSE_TIME
