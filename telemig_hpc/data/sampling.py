"""What a sample interval can hold."""

# Anti-alias filters leave about this share of the Nyquist frequency.
_USABLE_SHARE = 0.9


def usable_hz(sample_interval_s: float) -> float:
    return _USABLE_SHARE / (2 * sample_interval_s)
