"""The largest value of every setting. The manual's page on commands states them.

Each limit lies far above real use. It is there to catch a slip, such as samples given for seconds,
before that takes all the memory or trains for years.
"""

MOST_WEIGHTS = 2_000_000_000
MOST_BATCH_SAMPLES = 4_000_000_000
"""Over all of a batch's examples, sources and channels."""
MOST_ITEMS, MOST_LEVELS, MOST_CHARACTERS = 1000, 12, 4096
"""In a list; in a list of `widths`, where each level halves the resolution; and in a text."""
MOST_JSON_BYTES, MOST_JSON_DEPTH, MOST_RUNS = 2_000_000, 32, 10_000

ANY: dict[type, float] = {int: 2**31, float: 1e30}
"""For a setting that has no limit of its own."""
BY_NAME: dict[type, dict[str, float]] = {
    int: {
        "steps": 10**9,
        **dict.fromkeys(["batch_size", "accumulate", "clips"], 65_536),
        **dict.fromkeys(["seed", "seeds"], 2**64 - 1),  # as in torch.manual_seed
        **dict.fromkeys(["n_fft", "n_ffts", "hop"], 131_072),
        **dict.fromkeys(["hidden", "width", "widths", "filters", "kernel", "kernels"], 16_384),
        **dict.fromkeys(["chunk", "frames"], 16_384),
        "taps": 8192,
        **dict.fromkeys(["layers", "repeats", "overlap"], 64),
        "blocks": 20,  # each doubles the dilation
        **dict.fromkeys(["shifts", "critic_steps", "the number of examples"], 1000),
        **dict.fromkeys(["mixtures", "pairs"], 100_000),
        **dict.fromkeys(["speakers", "most"], 32),
        **dict.fromkeys(["jobs", "nodes", "gpus", "cpus", "processes"], 4096),
    },
    float: {
        "seconds": 600,
        "width": 16,  # a factor on a discriminator's channels
        **dict.fromkeys(["kernel_ms", "snr_max", "cap"], 1000),
        "hours": 100_000,
    },
}


def of(name: str, kind: type) -> float:
    """The limit of one of the library's settings, which is an `int` or a `float`."""
    return BY_NAME[kind].get(name, ANY[kind])
