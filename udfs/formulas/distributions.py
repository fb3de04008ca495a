"""Formulas that build a distribution's text at full precision."""

import actuxl
from actuxl.udfs.inputs.distributions import (
    ComponentCells,
    FrequencyCells,
    SeverityCells,
    spilled,
)
from actuxl.udfs.kinds import Matrix, Sample, Vector
from actuxl.udfs.registry import formulas_of

Text = str | list[str]

GAMMA = "gamma(shape=2, scale=500)"
_HELP = {
    "mean": "The mean.",
    "p0": "The probability of no claim, if it is to be set; 0 gives the zero-truncated count.",
    "shape": "The shape, above 0.",
    "scale": "The scale, above 0, in the unit of the claims.",
    "frequency": "A claim count.",
    "severity": "A claim size.",
    "distribution": "A claim count or a claim size.",
    "deductible": "The part of each claim below the layer. 0 if left out.",
    "limit": "The width of the layer. Unlimited if left out.",
    "share": "The share of the layer, from 0 to 1. 1 if left out.",
    "amount": "An amount, or a range of them.",
}
entry = formulas_of("Distributions", _HELP)


def _text(family: str, *values: object, **named: object) -> Text:
    from actuxl.distributions.text import build

    given = {name: value for name, value in named.items() if value is not None}
    return spilled(build(family, *values, **given))


@entry({"mean": 25})
def act_poisson(mean: float, p0: float | None = None) -> Text:
    """A Poisson claim count."""
    return _text("poisson", mean, p0=p0)


@entry({"size": 100, "prob": 0.05}, size="The number of risks.", prob="Each one's claim chance.")
def act_binomial(size: int, prob: float, p0: float | None = None) -> Text:
    """A binomial claim count. With prob 1 it is a fixed number of claims."""
    return _text("binomial", size, prob, p0=p0)


@entry({"size": 4, "prob": 0.2}, size="Any number above 0.", prob="The mean over the variance.")
def act_negative_binomial(size: float, prob: float, p0: float | None = None) -> Text:
    """A negative binomial claim count, with mean size × (1 − prob) / prob."""
    return _text("negative_binomial", size, prob, p0=p0)


@entry({"prob": 0.2}, prob="Above 0 and at most 1. The mean is (1 − prob) / prob.")
def act_geometric(prob: float, p0: float | None = None) -> Text:
    """A geometric claim count: P(N = k) = prob × (1 − prob)^k, from k = 0."""
    return _text("geometric", prob, p0=p0)


@entry({"prob": 0.8}, prob="Above 0 and below 1.")
def act_logarithmic(prob: float, p0: float | None = None) -> Text:
    """A logarithmic claim count: P(N = k) in proportion to prob^k / k, from k = 1."""
    return _text("logarithmic", prob, p0=p0)


@entry({"size": -0.5, "prob": 0.2}, size="Between −10 and 0, not whole.", prob="From 0 to 1.")
def act_extended_negative_binomial(size: float, prob: float, p0: float | None = None) -> Text:
    """The negative binomial count with a negative size. It starts at the first count above −size.

    A size between −1 and 0 gives Engen's distribution.
    """
    return _text("extended_negative_binomial", size, prob, p0=p0)


@entry({"order": 2, "prob": 0.8}, order="The lowest count, 1 to 10.", prob="Above 0, up to 0.999.")
def act_extended_logarithmic(order: int, prob: float, p0: float | None = None) -> Text:
    """A claim count with P(N = k) in proportion to prob^k / COMBIN(k, order), from k = order."""
    return _text("extended_logarithmic", order, prob, p0=p0)


@entry({"frequency": "poisson(mean=3)", "minimum": 2}, minimum="The lowest count that is kept.")
def act_truncated(frequency: FrequencyCells, minimum: int, p0: float | None = None) -> Text:
    """A claim count, given that it is at least the minimum: Panjer's (a,b,l) class."""
    return _text("truncated", frequency, minimum, p0=p0)


@entry({"mixing": "lognormal(mu=3, sigma=0.2)"}, mixing="The distribution of the Poisson mean.")
def act_mixed_poisson(mixing: SeverityCells, p0: float | None = None) -> Text:
    """A Poisson claim count whose mean is drawn once a year from another distribution."""
    return _text("mixed_poisson", mixing, p0=p0)


@entry({"mean": 1000})
def act_exponential(mean: float) -> Text:
    """An exponential claim size."""
    return _text("exponential", mean)


@entry({"shape": 2, "scale": 500})
def act_gamma(shape: float, scale: float) -> Text:
    """A gamma claim size with mean shape × scale. The scale is 1 / rate."""
    return _text("gamma", shape, scale)


@entry({"mu": 8, "sigma": 1.5}, mu="The mean of LN(claim).", sigma="Its standard deviation.")
def act_lognormal(mu: float, sigma: float) -> Text:
    """A lognormal claim size."""
    return _text("lognormal", mu, sigma)


@entry({"shape": 0.7, "scale": 5000})
def act_weibull(shape: float, scale: float) -> Text:
    """A Weibull claim size, with survival EXP(−(x / scale)^shape)."""
    return _text("weibull", shape, scale)


@entry({"shape": 2.5, "minimum": 1000}, minimum="The smallest claim, above 0.")
def act_pareto(shape: float, minimum: float) -> Text:
    """A Pareto claim size that starts at its minimum, with survival (minimum / x)^shape."""
    return _text("pareto", shape, minimum)


@entry({"shape": 2.5, "scale": 1000})
def act_lomax(shape: float, scale: float) -> Text:
    """A Lomax claim size, the Pareto that starts at 0, with survival (1 + x / scale)^−shape."""
    return _text("lomax", shape, scale)


@entry(
    {"shape": 0.5, "scale": 7, "threshold": 10},
    shape="The tail index ξ. Above 0 the tail is heavy; below 0 it has an end.",
    threshold="The smallest claim. 0 if left out.",
)
def act_generalized_pareto(shape: float, scale: float, threshold: float = 0.0) -> Text:
    """A generalised Pareto claim size: survival (1 + shape × excess / scale)^(−1 / shape)."""
    return _text("generalized_pareto", shape, scale, threshold)


@entry({"shape": 1.7, "scale": 1})
def act_frechet(shape: float, scale: float) -> Text:
    """A Fréchet claim size, with distribution function EXP(−(x / scale)^−shape)."""
    return _text("frechet", shape, scale)


@entry(
    {"shape1": 2, "shape2": 1.5, "scale": 1000},
    shape1="The outer power, above 0.",
    shape2="The inner power, above 0.",
)
def act_burr(shape1: float, shape2: float, scale: float) -> Text:
    """A Burr claim size, with survival (1 + (x / scale)^shape2)^−shape1."""
    return _text("burr", shape1, shape2, scale)


@entry({"mean": 1000, "shape": 500})
def act_inverse_gaussian(mean: float, shape: float) -> Text:
    """An inverse Gaussian claim size, with variance mean³ / shape."""
    return _text("inverse_gaussian", mean, shape)


@entry({"shape": 2, "rate": 3}, rate="The rate, above 0. At 1 or less the mean is infinite.")
def act_log_gamma(shape: float, rate: float) -> Text:
    """A claim size whose logarithm is gamma, so that it starts at 1."""
    return _text("log_gamma", shape, rate)


@entry({"mean": 1000, "standard_deviation": 100}, standard_deviation="Above 0.")
def act_normal(mean: float, standard_deviation: float) -> Text:
    """A normal distribution, such as a line's total in ACT_CAPITAL.

    It serves as a claim size only if it is negative less than once in a million.
    """
    return _text("normal", mean, standard_deviation)


@entry(
    {"shape1": 2, "shape2": 8, "scale": 1000},
    shape1="The first shape, above 0.",
    shape2="The second shape, above 0.",
    scale="The largest claim. 1 if left out.",
)
def act_beta(shape1: float, shape2: float, scale: float = 1.0) -> Text:
    """A beta claim size from 0 to the scale, with mean scale × shape1 / (shape1 + shape2)."""
    return _text("beta", shape1, shape2, scale)


@entry(
    {"c": 3, "scale": 1_000_000},
    c="The Swiss Re curve, from 0 to 10: 1.5, 2, 3 and 4 are Y1 to Y4.",
    b="Bernegger's b. Give it with g, in place of c.",
    g="Bernegger's g: one claim in g is a total loss.",
    scale="The largest loss, such as the sum insured. 1 if left out.",
)
def act_mbbefd(
    c: float | None = None, b: float | None = None, g: float | None = None, scale: float = 1.0
) -> Text:
    """The claim size behind an MBBEFD exposure curve. ACT_EXPOSURE_CURVE gives the curve."""
    return _text("mbbefd", c, b, g, scale)


@entry(
    {"family": "lognormal", "mean": 1000, "variation": 2},
    family="lognormal, gamma, weibull, inverse_gaussian, pareto, lomax, normal, beta or "
    "negative_binomial.",
    variation="The coefficient of variation: the standard deviation over the mean.",
)
def act_from_moments(family: str, mean: float, variation: float) -> Text:
    """The distribution of a family that has this mean and coefficient of variation."""
    return spilled(actuxl.distributions.from_moments(family, mean, variation))


@entry(
    {"initial": [1, 0], "rates": [[-2, 1], [0, -0.5]]},
    initial="The probability of starting in each phase.",
    rates="The square table of rates between phases; minus the rate of leaving on its diagonal.",
)
def act_phase_type(initial: Vector, rates: Matrix) -> Text:
    """A phase-type claim size, for Hipp's recursion."""
    return _text("phase_type", initial, rates)


@entry(
    {"values": [1, 2, 3], "probabilities": [0.2, 0.5, 0.3]},
    values="The amounts, or the counts.",
    probabilities="The probability of each. They must sum to 1.",
)
def act_table(values: Vector, probabilities: Vector) -> Text:
    """A claim size or a claim count given by its values and their probabilities."""
    return _text("table", values, probabilities)


@entry({"values": [120, 450, 800, 5200]}, values="The observed amounts, or counts.")
def act_sample(values: Sample) -> Text:
    """The empirical distribution of observed claim sizes or counts: each is equally likely."""
    return _text("sample", values)


@entry(
    {"components": ["exponential(mean=100)", GAMMA], "weights": [0.7, 0.3]},
    components="The claim sizes, each as text in its own cell.",
    weights="The probability of each. They must sum to 1.",
)
def act_mixture(components: ComponentCells, weights: Vector) -> Text:
    """A claim size that comes from one of several, with given probabilities."""
    return _text("mixture", components, weights)


@entry(
    {"body": GAMMA, "tail": "pareto(shape=2, minimum=3000)", "threshold": 3000},
    body="The claim size up to the threshold.",
    tail="The claim size above it.",
    threshold="Where the two meet.",
    tail_prob="The probability of a claim above the threshold. That of the body if left out.",
)
def act_splice(
    body: SeverityCells, tail: SeverityCells, threshold: float, tail_prob: float | None = None
) -> Text:
    """One claim size up to a threshold and another above it, each conditional on its side."""
    return _text("splice", body, tail, threshold, tail_prob)


@entry(
    {"severity": GAMMA, "above": 1000},
    above="Only claims above this are kept.",
    up_to="Only claims up to and including this are kept.",
)
def act_conditional(
    severity: SeverityCells, above: float | None = None, up_to: float | None = None
) -> Text:
    """A claim size, given that it lies in a range."""
    return _text("conditional", severity, above, up_to)


@entry({"severity": GAMMA, "amount": 100}, amount="What is added to every claim.")
def act_shifted(severity: SeverityCells, amount: float) -> Text:
    """A claim size plus a fixed amount, such as a handling cost."""
    return _text("shifted", severity, amount)


@entry({"severity": GAMMA, "factor": 1.05}, factor="What every claim is multiplied by.")
def act_scaled(severity: SeverityCells, factor: float) -> Text:
    """A claim size times a factor, as for inflation or another currency."""
    return _text("scaled", severity, factor)


@entry({"frequency": "poisson(mean=25)", "severity": GAMMA})
def act_compound(frequency: FrequencyCells, severity: SeverityCells) -> Text:
    """A year's total as a distribution, which goes wherever a claim size can.

    ACT_QUANTILE of it is the value at risk, and ACT_LAYER of it is a stop loss.
    """
    return _text("compound", frequency, severity)


@entry({"severity": GAMMA, "deductible": 1000, "limit": 2000})
def act_layer(
    severity: SeverityCells, deductible: float = 0.0, limit: float | None = None, share: float = 1.0
) -> Text:
    """What a layer pays on each claim: share × MIN(MAX(claim − deductible, 0), limit).

    A claim below the deductible pays 0 and still counts, so keep the ground-up claim count.
    """
    return _text("layer", severity, deductible, limit, share)


@entry({"severity": GAMMA, "deductible": 1000, "limit": 2000})
def act_retained(
    severity: SeverityCells, deductible: float = 0.0, limit: float | None = None, share: float = 1.0
) -> Text:
    """What is left of each claim after the layer with these terms has paid."""
    return _text("retained", severity, deductible, limit, share)
