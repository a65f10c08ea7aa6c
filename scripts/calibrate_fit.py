"""Sets the weights of the rule that chooses the fit's scales, and measures it on shapes that it was not set on."""

import argparse
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import fit_cases as columns
from known_shapes import Floats

ROOT = Path(__file__).parents[1]
HIDDEN = 16
# The rule's outputs: logits, the logarithm of the error, and the noise before its softplus.
CURVATURES, POSITIONS, ERROR, NOISE, OUTPUTS = slice(0, 7), slice(7, 13), 13, 14, 15
STEPS, BATCH, RATE, DECAY = 4000, 12, 0.03, 1e-4
# Errors below these gain nothing: a share of H's RMS, and a height in the fit's unit.
ENOUGH_MEAN, ENOUGH_HEIGHT = 0.02, 0.02
# Errors of H are taken to follow Student's t with this many degrees of freedom. Their tails are those of 2.6, but
# so few would leave more than a tenth of them outside two standard errors.
FREEDOM = 6
# The weight of that likelihood, beside the logarithm of the squared error of H.
DOUBT = 0.3


@dataclass
class Rule:
    """As `src/fit/gates.rs` applies it. The last row of each layer is its bias."""

    first: Floats
    second: Floats

    def hidden(self, energies: Floats) -> Floats:
        sums = energies @ self.first[:-1] + self.first[-1]
        return np.asarray(sums / np.sqrt(1 + sums**2))

    def outputs(self, energies: Floats) -> Floats:
        return np.asarray(self.hidden(energies) @ self.second[:-1] + self.second[-1])


def blend(logits: Floats, rungs: Floats) -> tuple[Floats, Floats]:
    """The blend of the rungs' values, and its slope in each logit."""
    shares = 1 / (1 + np.exp(-np.clip(logits, -30, 30)))
    parts = np.cumprod(shares, -1) * np.diff(rungs)[..., : shares.shape[-1]]
    return rungs[..., 0] + parts.sum(-1), (1 - shares) * np.cumsum(parts[..., ::-1], -1)[..., ::-1]


def errors(outputs: Floats, cases: Floats) -> list[tuple[Floats, Floats]]:
    """Of H and of the height, each with its slopes."""
    outputs = outputs.copy()
    outputs[cases[:, 0, columns.TERRACED] > 0, :, CURVATURES.start] = 30
    outputs[cases[:, 0, columns.TERRACED] > 0, :, POSITIONS.start] = 30
    mean, mean_slopes = blend(outputs[..., CURVATURES], cases[..., columns.MEANS])
    height, height_slopes = blend(outputs[..., POSITIONS], cases[..., columns.HEIGHTS])
    return [
        (mean - cases[..., columns.TRUE_MEAN], mean_slopes),
        (height - cases[..., columns.TRUE_HEIGHT], height_slopes),
    ]


def floors(cases: Floats) -> list[Floats]:
    return [ENOUGH_MEAN**2 * np.mean(cases[..., columns.TRUE_MEAN] ** 2, 1), np.full(len(cases), ENOUGH_HEIGHT**2)]


def loss(rule: Rule, cases: Floats) -> float:
    found = errors(rule.outputs(cases[..., columns.ENERGIES]), cases)
    mean, height = (
        np.log(np.mean(error**2, 1) + floor).mean() for (error, _), floor in zip(found, floors(cases), strict=True)
    )
    return float(mean + height / 2)


def stacked(inputs: Floats, slopes: Floats) -> Floats:
    """The gradient of a layer."""
    inputs, slopes = inputs.reshape(-1, inputs.shape[-1]), slopes.reshape(-1, slopes.shape[-1])
    return np.vstack([inputs.T @ slopes, slopes.sum(0)])


def train(cases: Floats, seed: int) -> Rule:
    """Adam, on `loss`, on the likelihood of the errors of H, and on the squared error of the noise's square root."""
    rng, raw = np.random.default_rng(seed), cases[..., columns.ENERGIES]
    middle = raw.mean((0, 1))
    variances, axes = np.linalg.eigh(np.cov(raw.reshape(-1, len(middle)).T))
    whitening = axes / np.sqrt(variances + 0.1)
    energies = (raw - middle) @ whitening
    rule = Rule(rng.normal(0, 0.3, (len(middle) + 1, HIDDEN)), rng.normal(0, 0.3, (HIDDEN + 1, OUTPUTS)))
    rule.second[-1, [ERROR, NOISE]] = -4, -2
    moments = [np.zeros((2, *layer.shape)) for layer in (rule.first, rule.second)]
    squares, least = np.full((2, len(cases)), 0.01), floors(cases)
    for step in range(STEPS):
        picks = rng.integers(columns.VERTICES, size=BATCH)
        inputs = energies[:, picks]
        hidden, outputs = rule.hidden(inputs), rule.outputs(inputs)
        found = errors(outputs, cases[:, picks])
        squares += 0.02 * (np.array([np.mean(error**2, 1) for error, _ in found]) - squares)
        parts = [
            weight * (error / (square + floor)[:, None])[..., None] * slopes
            for weight, (error, slopes), square, floor in zip((2, 1), found, squares, least, strict=True)
        ]
        scaled = (found[0][0] * np.exp(-outputs[..., ERROR])) ** 2
        noise = np.logaddexp(0, outputs[..., NOISE])
        parts.append(DOUBT * (1 - (FREEDOM + 1) * scaled / (FREEDOM + scaled)))
        parts.append(np.nan_to_num(1 - np.sqrt(cases[:, :1, columns.NOISE] / noise)) * -np.expm1(-noise))
        slopes = np.dstack(parts) / scaled.size
        gradients = stacked(inputs, slopes @ rule.second[:-1].T * (1 - hidden**2) ** 1.5), stacked(hidden, slopes)
        for layer, gradient, moment, rate in zip((rule.first, rule.second), gradients, moments, (1, 3), strict=True):
            gradient += DECAY * layer / rate**2
            moment += np.array([0.1 * (gradient - moment[0]), 0.01 * (gradient**2 - moment[1])])
            layer -= (
                rate * RATE * (1 - step / STEPS) * moment[0] / (np.sqrt(moment[1] / (1 - 0.99 ** (step + 1))) + 1e-9)
            )
    first = whitening @ rule.first[:-1]
    return Rule(np.vstack([first, rule.first[-1] - middle @ first]), rule.second)


def report(rule: Rule, cases: Floats) -> None:
    """Errors over those of the one rung that is best for each case, which only the truth can tell."""
    outputs = rule.outputs(cases[..., columns.ENERGIES])
    found, ratios = [error for error, _ in errors(outputs, cases)], []
    kinds = (columns.MEANS, columns.TRUE_MEAN), (columns.HEIGHTS, columns.TRUE_HEIGHT)
    for error, floor, (rungs, truth) in zip(found, floors(cases), kinds, strict=True):
        best = np.mean((cases[..., rungs] - cases[..., truth, None]) ** 2, 1).min(1)
        ratios.append(np.sqrt((np.mean(error**2, 1) + floor) / (best + floor)))
    covered = np.mean(abs(found[0]) < 2 * np.exp(outputs[..., ERROR]), 1)
    noise = np.sqrt(np.mean(np.logaddexp(0, outputs[..., NOISE]) ** 2, 1)) - cases[:, 0, columns.NOISE]

    def spread(values: Floats) -> str:
        return (
            "" if np.isnan(values).any() else "{:.2f} ({:.2f} to {:.2f})".format(*np.percentile(values, [50, 10, 90]))
        )

    print("| Fault | Masks | H | Position | Within 2 SE | Error of the noise |\n|---|---|---|---|---|---|")
    for kind, name in enumerate(columns.FAULTS):
        its = cases[:, 0, columns.FAULT] == kind
        print(f"| {name} | {its.sum()} | " + " | ".join(spread(x[its]) for x in (*ratios, covered, noise)) + " |")


def source(rule: Rule) -> str:
    def table(layer: Floats) -> str:
        return "[\n" + "".join("    [" + ", ".join(f"{weight:.4f}" for weight in row) + "],\n" for row in layer) + "]"

    padded = np.pad(rule.second, ((0, 0), (0, 16 - rule.second.shape[1])))
    return (
        "//! Written by `scripts/calibrate_fit.py`.\n#![allow(clippy::approx_constant)]\n\n"
        f"pub const HIDDEN: usize = {HIDDEN};\n"
        f"pub const INPUT: [[f32; HIDDEN]; {len(rule.first)}] = {table(rule.first)};\n"
        f"pub const OUTPUT: [[f32; 16]; HIDDEN + 1] = {table(padded)};\n"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bones", nargs="+", help="NIfTI masks, as FILE or FILE=LABEL")
    parser.add_argument("--shapes", type=int, default=600)
    parser.add_argument("--grey", action="store_true", help="set the weights for surfaces that grey values place")
    arguments = parser.parse_args()
    subprocess.run(["cargo", "build", "--features", "internals", "--example", "fit_samples"], cwd=ROOT, check=True)
    sampler = ROOT / "target/debug/examples/fit_samples"
    everything = np.array(list(columns.cases(sampler, arguments.bones, arguments.shapes, arguments.grey)))
    held_out = everything[:, 0, columns.SHAPE] % 4 == 0
    trained = min(
        (train(everything[~held_out], seed) for seed in range(2)), key=lambda rule: loss(rule, everything[~held_out])
    )
    report(trained, everything[held_out])
    (ROOT / "src/fit" / ("grey_weights.rs" if arguments.grey else "weights.rs")).write_text(source(trained))
