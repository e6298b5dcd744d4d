"""Gusó, On Loss Functions for Music Source Separation (2020)."""

from collections.abc import Iterable
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..losses import declaration
from ..study import Study, search
from ..study.claims import NOT_RUN, Claim, Claims, Measured, headlines, ours
from ..study.intervals import Interval, student
from ..study.stored import published
from ..study.tables import Row, Table
from ..training.recipe import Recipe
from ..training.run import Run
from ..training.scorers.songs import Songs


class Music(Recipe, name="music"):
    scorer: ClassVar[type[Songs]] = Songs
    domains, searched_rates = ("music",), {"cpu": [1e-3, 3e-3, 1e-2]}
    models: ClassVar[tuple[str, ...]] = "jumx", "umx", "svoice_music", "bandsplit", "hdemucs"
    baselines: ClassVar[tuple[str, ...]] = ("equaliser",)
    control = "equaliser"
    settings = dict(
        corpus=("embedded_music", "mini_music", "musdb18"),
        # An epoch is 64 excerpts for each of 86 songs, in batches of 16; at most 1000 of them.
        steps=(4, 1200, 344_000),
        validate_every=(4, 120, 344),
        batch_size=(2, 8, 16),
        seconds=(0.5, 2.0, 6.0),
        learning_rate=(3e-3, 3e-3, 1e-3),
        weight_decay=(0.0, 0.0, 1e-5),
        schedule=("cosine", "cosine", "plateau"),
        postfilter=("softmask", "softmask", "wiener"),
    )
    on_gpu = dict(corpus="musdb18_sample", steps=6000, validate_every=600, batch_size=16)
    on_gpu |= dict(seconds=3.0, learning_rate=1e-3, postfilter="wiener")

    def model_options(self, run: Run) -> dict[str, Any]:
        """A model that is stereo at every preset says so, so that its oracles are stereo too."""
        if run.model == "hdemucs":
            return {"channels": 2, "sample_rate": 44100}
        return {"channels": 2} if run.model == "svoice_music" else {}

    def base(self, **settings: Any) -> Run:
        return super().base(sdr_only=settings["preset"] == "smoke", **settings)


def in_mono_at_16_khz(run: Run) -> dict[str, Any]:
    """A music model's options for such audio. The large presets' windows are for 44.1 kHz."""
    options = {"channels": 1, "sample_rate": 16000}
    if run.preset in ("gpu", "paper") and run.architecture in ("jumx", "umx", "bandsplit"):
        options |= {"n_fft": 1024, "hop": 256}
    return options


# The conditions that differ by preset.

WITH_SOAP = dict(optimiser="soap", betas=(0.95, 0.99))
ON_WAVEFORMS: dict[str, dict[str, Any]] = {
    "smoke": dict(optimiser="soap"),
    "cpu": dict(**WITH_SOAP, learning_rate=5e-3, seconds=1),
    "gpu": dict(learning_rate=1e-3, seconds=3),
    "paper": dict(learning_rate=2.5e-4, weight_decay=0, seconds=4),
}
"""How SVoice's network trains on music, at each preset."""


def at_published_rate(run: Run, given_rates: Any) -> Run:
    """At `paper`, `run` with the rate that the thesis's search found, unless rates were given."""
    if run.preset != "paper" or given_rates is not None:
        return run
    rates = published("guso/table3").learning_rate
    return run.but(learning_rate=rates.get(run.loss, run.learning_rate))


def cheaper(run: Run, **options: Any) -> Run:
    """`run` with loss options that save time, except at `paper`."""
    return run if run.preset == "paper" else run.but(loss_options=run.loss_options | options)


def once_a_fold(study: Study, names: Iterable[str]) -> list[str]:
    """Rows for a table's `once`. Without folds there are none, as a verdict needs three runs."""
    return list(names) if study.folds > 1 else []


def with_loss(base: Run, name: str) -> Run:
    """The loss pools the batch unless PIT wraps it, and counts silent targets only at `paper`."""
    run = search.with_loss(base.but(loss_options={}), name, pooled=True)
    if "silent_weight" in declaration(name).options and base.preset != "paper":
        return run.but(loss_options=run.loss_options | {"silent_weight": 0.0})
    return run


def waveform_model(study: Study) -> Run:
    """SVoice's network on the study's songs, with its own optimiser and learning rate."""
    preset = study.base.preset
    options = {"channels": 2 if preset in ("gpu", "paper") else 1}
    run = study.base.but(model="svoice_music", model_options=options, **ON_WAVEFORMS[preset])
    return study.lasting(run.but(batch_size=study.given_batch_size or 4), 600)


def band_split(music: Study) -> Run:
    """The band-split RNN on the study's songs."""
    run = music.base.but(model="bandsplit")
    return run.but(learning_rate=1e-2) if run.preset == "cpu" else run


def two_voices(speech: Study) -> Run:
    """TDCN++ with two outputs. At `cpu` it has SOAP, which is steadier than Adam under PIT."""
    if speech.base.preset != "cpu":
        return speech.base.but(model_options={"outputs": 2})
    sizes = dict(width=64, hidden=96, blocks=5, repeats=2, outputs=2)
    run = speech.base.but(**WITH_SOAP, model_options=sizes, transpose=2, seconds=2.0)
    run = speech.lasting(run.but(batch_size=speech.given_batch_size or 4), 2000)
    return run.but(validate_every=max(1, run.steps // 5))


def everyday_sounds(events: Study, **corpus_options: Any) -> Run:
    """The U-Net under PIT, which ignores spare outputs. At `cpu` it has SOAP too."""
    run = events.base.but(objective_options={"ignore_silent": True})
    run = run.but(corpus_options=run.corpus_options | corpus_options)
    if run.preset != "cpu":
        return run
    run = events.lasting(run.but(**WITH_SOAP), 1000)
    return run.but(validate_every=max(1, run.steps // 8))


# The claims that the book tests, by table.

SPECTRAL = ["l1_freq", "l2_freq", "log_l1_freq", "log_l2_freq", "sisdr_freq"]
TEMPORAL = ["l1_time", "l2_time", "log_l1_time", "log_l2_time", "sisdr_time"]
MASKS = ["l1_mask", "l2_mask", "cross_entropy"]
WAVES = [*TEMPORAL, "sdsdr_time"]
_PLAIN, _LOGARITHMIC = TEMPORAL[:2], TEMPORAL[2:4]


class Setting(NamedTuple):
    """A model and a task on which losses are compared, and the loss that is usual there."""

    title: str
    usual: str


SETTINGS = {
    "jumx": Setting("Music, real mask", "l2_freq"),
    "bandsplit": Setting("Music, complex mask", "l1_complex"),
    "speech": Setting("Speech", "si_snr"),
    "events": Setting("Everyday sounds", "thresholded_log_mse"),
}
_PLACES = dict(bandsplit="With a complex mask", speech="On speech", events="On everyday sounds")
_ADVISED: dict[str, dict[str, Any]] = {
    "speech": {
        "On speech, si_snr beats the four losses on spectrograms": (
            "si_snr",
            ["l2_freq", "log_l1_freq", "l1_complex", "compressed_complex"],
        ),
        "On speech, si_snr beats three other losses in decibels on the waveform": (
            "si_snr",
            ["sisdr_time", "sa_sdr", "thresholded_log_mse"],
        ),
    },
    "events": {
        "On everyday sounds, si_snr beats thresholded_log_mse": Claim(
            "si_snr", "thresholded_log_mse", best_of=9
        )
    },
}
_FILTERS = dict(
    none="with no filter", softmask="after a soft mask", wiener="after the Wiener filter"
)
_UNBOUNDED = ["sa_sdr", "log_l1_freq", "sisdr_time", "si_snr"]


def jitter(table: Table, name: str) -> np.ndarray:
    """For each run, the mean relative jump between points in its training curve's second half."""
    curves = (np.array(each.curves["separator"]) for each in table[name])
    return np.array([np.abs(x[1:] / x[:-1] - 1)[max(0, len(x) // 2 - 1) :].mean() for x in curves])


def filter_gain(table: Table, name: str) -> Interval:
    """A row's SDR, less that of the same models with no post-filter."""
    both = Table({"filtered": table.rows[name], "raw": Row(table[name], "none")})
    return both.difference("filtered", "raw")


_HEADLINES: dict[str, Any] = headlines(
    {
        "L1 and L2 do better on magnitudes than on masks": (SPECTRAL[:2], MASKS[:2]),
        "SI-SDR on magnitudes edges out L2": ("sisdr_freq", "l2_freq"),
        "Spectrogram losses beat their waveform twins": (SPECTRAL, TEMPORAL),
        "Log-L1 on magnitudes sounds best": NOT_RUN,
    }
)


def _benchmark(table: Table) -> Claims:
    claims: dict[str, Any] = _HEADLINES | {
        "Cross-entropy is worse than L2 on magnitudes": ("l2_freq", "cross_entropy"),
        "PSA scores below plain L2": ("l2_freq", "psa"),
        "SNR-PSA is worse than plain PSA": ("psa", "snr_psa"),
        "Dissimilarity scores below plain L2": ("l2_freq", "dissimilarity"),
        "Logarithmic waveform losses beat L1, L2 and multi-resolution STFT": (
            [*_LOGARITHMIC, "sisdr_time", "sdsdr_time"],
            [*_PLAIN, "multi_stft"],
        ),
        "On magnitudes, a logarithm helps L1": ("log_l1_freq", "l1_freq"),
        "Multi-resolution STFT is worse than L2 on magnitudes": ("l2_freq", "multi_stft"),
    }
    if not table.first.run.sdr_only:
        cleaner = Claim("log_l1_freq", "sisdr_freq", "sir", source="vocals")
        claims["Log-L1 lets less leak into the vocals than SI-SDR does (SIR)"] = cleaner
        claims |= ours(
            {
                "Losses on waveforms leak less than l2_freq (SIR)": (WAVES, "l2_freq", "sir"),
                "Losses on waveforms add more artefacts than l2_freq (SAR)": (
                    "l2_freq",
                    WAVES,
                    "sar",
                ),
            }
        )
    if "sisdr_time" in table:
        needed = Measured(filter_gain(table, "sisdr_time"), kind="ours")
        claims["sisdr_time needs a filter after the model"] = needed
    if "l1_time" in table and "l1_freq" in table:
        extra = student(jitter(table, "l1_time") - jitter(table, "l1_freq"))
        claims["L1's training curve is noisier on waveforms"] = Measured(extra, "points")
    masks = {"L2 on magnitudes beats the three losses on masks": ("l2_freq", MASKS)}
    return claims | ours(masks | _best(table))


def _best(table: Table) -> dict[str, Claim]:
    """That the row with the highest score beats the baseline, allowing for how it was picked."""
    others = [name for name in table.ranked() if name != "l2_freq"]
    words = f"the best of {len(others)} other losses, beats l2_freq"
    return {f"{k}, {words}": Claim(k, "l2_freq", best_of=len(others)) for k in others[:1]}


def _pooling(table: Table) -> Claims:
    names = (k for k in table.trained if f"{k} pooled" in table)
    return ours({f"Pooling the batch helps {k}": (f"{k} pooled", k) for k in names})


def _beyond(table: Table) -> Claims:
    best = _best(table)
    rest = (k for k in table.trained if k not in ("l2_freq", *(x.first for x in best.values())))
    return ours(best | {f"{k} beats l2_freq": (k, "l2_freq") for k in rest})


def _travel(setting: str, table: Table) -> Claims:
    """The benchmark's three findings, and whether the setting's habit is a good one."""
    usual, place = SETTINGS[setting].usual, _PLACES[setting]
    claims = {
        f"{place}, sisdr_time beats l2_freq": ("sisdr_time", "l2_freq"),
        f"{place}, L2 does better on magnitudes than on masks": ("l2_freq", "l2_mask"),
        f"{place}, L1 and SI-SDR on waveforms beat L2 and log-L1 on magnitudes": (
            ["l1_time", "sisdr_time"],
            ["l2_freq", "log_l1_freq"],
        ),
        f"{place}, the usual {usual} beats the mean of the other losses": (
            usual,
            [name for name in table.trained if name != usual],
        ),
    }
    return ours(claims | _ADVISED.get(setting, {}))


def _lone_sounds(lone: Table) -> Claims:
    """What changes when some training mixtures hold only one sound."""
    usual, rows = SETTINGS["events"].usual, lone.beside("guso/travel_events").rows
    both = Table({f"{k}, lone": row for k, row in lone.rows.items()} | rows)

    def harm(names: list[str], metric: str = "") -> Interval:
        return both.difference(names, [f"{name}, lone" for name in names], metric)

    claims: dict[str, Any] = {
        f"With lone sounds in training, {usual} beats sa_sdr, which has no threshold": (
            usual,
            "sa_sdr",
        ),
        f"Lone sounds in training harm {usual}": Measured(harm([usual])),
        f"Lone sounds in training teach {usual} to pass one more cleanly": Measured(
            harm([usual], "si_snr_s").times(-1)
        ),
    }
    if set(_UNBOUNDED) <= set(lone.rows) & set(rows):
        claims["Lone sounds in training harm logarithms with no threshold"] = Measured(
            harm(_UNBOUNDED)
        )
    return ours(claims)


def _stereo(table: Table) -> Claims:
    """The thesis's rankings under each filter, and whether the filter moves them."""
    pairs = {
        "L1 and L2 do better on magnitudes than on masks": (SPECTRAL[:2], MASKS[:2]),
        "SI-SDR on magnitudes beats L2": (["sisdr_freq"], ["l2_freq"]),
        "SI-SDR does better on magnitudes than on waveforms": (["sisdr_freq"], ["sisdr_time"]),
        "spectrogram losses beat their waveform twins": (SPECTRAL, TEMPORAL),
    }
    claims = {}
    for postfilter, place in _FILTERS.items():
        for words, (first, second) in pairs.items():
            if set(first + second) <= set(table.rows):
                gap = table.after(postfilter).difference(first, second)
                claims[f"In stereo {place}, {words}"] = Measured(gap)
    if set(SPECTRAL + TEMPORAL) <= set(table.rows):
        masked = {f"{k}, masked": row for k, row in table.after("softmask").rows.items()}
        sides = SPECTRAL + [f"{k}, masked" for k in TEMPORAL]
        others = TEMPORAL + [f"{k}, masked" for k in SPECTRAL]
        shift = twice(Table(table.after("wiener").rows | masked).difference(sides, others))
        claims["The Wiener filter favours spectrogram losses more than a soft mask does"] = shift
    return ours(claims)


def twice(half: Interval) -> Measured:
    """A difference of differences, from the difference of two means that is half of it."""
    whole = half.times(2)
    whole.margin = half.margin
    return Measured(whole)


def _architecture(table: Table) -> Claims:
    """Each is a difference of two differences: a loss against the first, on both models."""
    masker, (first, *others) = table.beside("guso/architecture_jumx"), table.trained
    both = Table({f"{k} here": row for k, row in table.rows.items()} | masker.rows)
    scored = "raw outputs" if table.rows[first].postfilter else "filtered outputs"
    claims: dict[str, Any] = {}
    if table.rows[first].postfilter:
        for name in "sisdr_time", "l2_freq":
            claims[f"On a waveform model's raw outputs, l1_time beats {name}"] = "l1_time", name
    for name in others:
        half = both.difference([f"{name} here", first], [f"{first} here", name])
        where = f"on a waveform model's {scored} than on a masking model's"
        claims[f"{name} leads {first} by more {where}"] = twice(half)
    return ours(claims)


CLAIMS: dict[str, Any] = {
    "guso": _benchmark,
    "guso/stereo": _stereo,
    "guso/pooling": _pooling,
    "guso/wiener": {
        "The Wiener filter helps Open-Unmix": ("umx+wiener", "umx"),
        "Without the filter, a softmax helps": ("softmax", "umx"),
        "A softmax cannot replace the filter": ("umx+wiener", "softmax"),
        "With the filter, a softmax does harm": ("umx+wiener", "softmax+wiener"),
    },
    "guso/scale": {
        "Unfiltered, SI-SDR on magnitudes falls behind L2": ("l2_freq", "sisdr_freq"),
        "Unfiltered, SI-SDR on waveforms falls behind SD-SDR": ("sdsdr_time", "sisdr_time"),
        "The filter rescues SI-SDR on magnitudes": ("sisdr_freq+wiener", "sisdr_freq"),
        "The filter rescues SI-SDR on waveforms": ("sisdr_time+wiener", "sisdr_time"),
    },
    "guso/joint": {
        "One wide network beats four separate ones": ("jumx", "umx"),
        "The joint network gains from its width": ("jumx", "jumx_narrow"),
        "Leaving other to the residual does harm": ("jumx", "residual"),
    },
    "guso/gamma": {
        f"A dissimilarity weight of 0.05 beats {k}": ("gamma_0.05", f"gamma_{k}")
        for k in (0.1, 0.15)
    },
    "guso/log_l2": {
        "On waveforms, SI-SDR beats log-L2": ("sisdr_time", "log_l2_time"),
        "On waveforms, log-L1 beats log-L2": ("log_l1_time", "log_l2_time"),
    },
    "guso/log_floor": {"A constant in the logarithm helps log-L1": ("floored", "log_l1_freq")},
    "guso/waveform": {
        "L1 and L2 on waveforms are worse than L2 on magnitudes": ("l2_freq", _PLAIN),
        "L1 and L2 on waveforms are worse than their logarithms": (_LOGARITHMIC, _PLAIN),
        "A rate of 1e-5 sinks L1 and L2 on waveforms": (_PLAIN, [f"{k}+slow" for k in _PLAIN]),
        "A rate of 1e-5 sinks L2 on magnitudes too": ("l2_freq", "l2_freq+slow"),
        "Weight decay harms L1 on waveforms": ("l1_time", "l1_time+decay"),
        "Weight decay harms L2 on waveforms": ("l2_time", "l2_time+decay"),
    },
    "guso/beyond": _beyond,
    **{f"guso/travel_{setting}": partial(_travel, setting) for setting in _PLACES},
    "guso/travel_lone": _lone_sounds,
    "guso/unpaired": ours(
        {
            "With extra audio, stoller helps": ("some paired + stoller on the rest", "some paired"),
            "With no extra audio, stoller helps": ("all paired + stoller", "all paired"),
            "With extra audio, similarity helps": (
                "some paired + similarity on the rest",
                "some paired",
            ),
            "With no extra audio, similarity helps": ("all paired + similarity", "all paired"),
            "The extra audio's stems would have helped": ("all paired", "some paired"),
        }
    ),
    "guso/architecture": _architecture,
    "guso/architecture_raw": _architecture,
}
