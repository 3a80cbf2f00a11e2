"""The sizes past which input is refused."""

MAX_CHANNELS = 64
MIN_RATE_HZ = 10.0
MAX_RATE_HZ = 4000.0
MAX_CLASSES = 32
MAX_RECORDING_S = 8 * 3600.0
MAX_MODEL_BYTES = 64 * 2**20
