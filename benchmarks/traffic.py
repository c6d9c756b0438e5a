"""The driving-direction paper's figures 5 to 7, and real passes. Give a file name for the plots."""

import sys

import common
import numpy as np
from matplotlib.figure import Figure
from scipy.stats import norm

from estimation_nodes import create_estimator
from estimation_nodes.field import SensorArray
from estimation_nodes.simulation import readings
from estimation_nodes.simulation._road import Vehicle, road_field
from estimation_nodes.traffic._correlation import swept_area
from estimation_nodes.traffic._likelihood import forward_log_odds
from evaluation import roadside

SAMPLES, LAG, RUNS = 100, 15, 10_000
BEST_LAG = 7  # by the paper's formulas in the set-up that it states; its text says 15
PLACES = np.linspace([-5, 1, 0], [5, 1, 0], SAMPLES)
DISTANCES = np.linalg.norm(PLACES, axis=1, keepdims=True)
FIELD = ((3 * PLACES.sum(1, keepdims=True) * PLACES - DISTANCES**2) / DISTANCES**5)[:, :2]


def noise_at(snr):
    return np.sqrt(np.square(FIELD).sum(1).mean() / 10 ** (snr / 10))


def simulated(snr, rng, lag=0):
    """The paper reads on for a lag after the signal has died away."""
    field = np.pad(FIELD, ((0, lag), (0, 0)))
    return field + noise_at(snr) * rng.normal(size=(RUNS, *field.shape))


def theory(snr, lag):
    """The statistic's mean and variance, by the paper's (12) and (14)."""
    padded = np.pad(FIELD, ((lag, 2 * lag), (0, 0)))
    before, now, after = padded[: -2 * lag], padded[lag:-lag], padded[2 * lag :]
    mean = np.sum(now[:, 0] * after[:, 1] - now[:, 1] * after[:, 0]) / lag
    noise = noise_at(snr)
    return mean, (noise**2 * np.square(after - before).sum() + 2 * SAMPLES * noise**4) / lag**2


def distributions(rng, statistic, variance):
    areas, variances = swept_area(simulated(-10, rng, LAG), LAG, noise_at(-10))
    mean, true_variance = theory(-10, LAG)
    print(
        f"Figure 5: mean {areas.mean():.3f} (theory {mean:.3f}), variance {areas.var():.3f} "
        f"(theory {true_variance:.3f}, estimated {variances.mean():.3f})"
    )
    grid = np.linspace(areas.min(), areas.max(), 200)
    statistic.hist(areas, 50, density=True)
    statistic.plot(grid, norm.pdf(grid, mean, np.sqrt(true_variance)))
    statistic.set(title="5a: the statistic at -10 dB")
    variance.hist(variances, 50, density=True)
    variance.axvline(true_variance, color="C1")
    variance.set(title="5b: its estimated variance")


def lags(rng, axes):
    candidates, worst = np.array([1, 3, 5, 7, 10, 15, 18, 21, 25, 30, 40]), 0.0
    for snr in (-20, -15, -10, -5):
        means, variances = np.transpose([theory(snr, lag) for lag in candidates])
        predicted = norm.sf(-means / np.sqrt(variances))
        areas = (swept_area(simulated(snr, rng, lag), lag, noise_at(snr))[0] for lag in candidates)
        observed = np.array([np.mean(area > 0) for area in areas])
        worst = max(worst, np.abs(observed - predicted).max())
        (line,) = axes.plot(candidates, predicted, label=f"{snr} dB")
        axes.plot(candidates, observed, "o", color=line.get_color())
        print(
            f"Figure 6, {snr} dB: best lag {candidates[predicted.argmin()]}; at {LAG}, errors "
            f"predicted {predicted[5]:.2%} and observed {observed[5]:.2%}"
        )
    print(f"Figure 6: predicted and observed rates differ by at most {100 * worst:.1f} points")
    axes.set(title="6: predicted (lines), observed", xlabel="lag", ylabel="error rate")
    axes.legend()


def classifiers(rng, axes):
    levels, rates = np.arange(-30, 5.1, 2.5), []
    for snr in levels:
        samples, noise = simulated(snr, rng, LAG), noise_at(snr)
        areas = swept_area(samples, LAG, noise)[0]
        odds = forward_log_odds(PLACES[:, 0], samples[:, :SAMPLES], noise, 1.0, (1.0, 1.0))
        tuned = swept_area(samples[:, : SAMPLES + BEST_LAG], BEST_LAG, noise)[0]
        rates.append([np.mean(areas > 0), np.mean(tuned > 0), np.mean(odds < 0)])
    names = f"correlation, lag {LAG}", f"correlation, lag {BEST_LAG}", "likelihood"
    for name, rate in zip(names, np.transpose(rates), strict=True):
        print(f"Figure 7, {name}: 10 % errors at {np.interp(0.1, rate[::-1], levels[::-1]):.1f} dB")
        axes.plot(levels, rate, "o-", label=name)
    axes.legend()
    axes.set(title="7: the two classifiers", xlabel="SNR (dB)", ylabel="error rate")


def whole_monitor(rng):
    """Extended vehicles of random moment, speed and direction, down to the limit of detection."""
    array, count = SensorArray.aligned(("a", "b"), [[0, 0, 0], [1, 0, 0]]), 400
    velocities = rng.uniform(8, 25, count) * rng.choice([-1, 1], count)
    moments = rng.normal(0, 60, (count, 3))
    vehicles = [
        Vehicle(5.0 * (number + 1), velocity, 3.5 if velocity > 0 else 6.5, moment)
        for number, (velocity, moment) in enumerate(zip(velocities, moments, strict=True))
    ]
    times = np.arange(0, 5.0 * (count + 1), 0.01)
    fields = np.concatenate([
        road_field(part, array.positions, vehicles[max(number - 2, 0) : number + 2])
        for number, part in enumerate(np.split(times, count + 1))
    ])  # fmt: skip
    records = readings(array, times, fields, rng, noise=0.015e-6)
    for classifier in ("correlation", "likelihood"):
        settings = {"sensor_spacing": 1, "backward_lane": 6.5, "classifier": classifier}
        monitor = create_estimator("traffic_monitor", settings | {"max_error_probability": 0.5})
        found = [vehicle for record in records for vehicle in monitor.feed(record)]
        numbers = [round(vehicle.stamp / 5) - 1 for vehicle in found]
        truth = velocities[numbers]
        wrong = np.sum([vehicle.direction == "forward" for vehicle in found] != (truth > 0))
        speeds = np.array([vehicle.speed for vehicle in found]) / abs(truth) - 1
        print(
            f"The monitor by {classifier}: {len(set(numbers))} of {count} vehicles detected, "
            f"{len(numbers) - len(set(numbers))} twice; {wrong} wrong directions, "
            f"{sum(vehicle.error_probability for vehicle in found):.1f} predicted; speed of "
            f"{np.isfinite(speeds).sum()}, off by {np.nanmedian(abs(speeds)):.1%} in the median"
        )


def real_passes():
    if folder := common.recording("roadside"):
        labelled, found, extra = roadside.passes(folder)
        print(f"One channel at 10 Hz: {found} of {labelled} labelled passes, and {extra} others")


if __name__ == "__main__":
    generator, figure = np.random.default_rng(0), Figure((15, 3.6), layout="constrained")
    panels = figure.subplots(1, 4)
    distributions(generator, *panels[:2])
    lags(generator, panels[2])
    classifiers(generator, panels[3])
    whole_monitor(generator)
    real_passes()
    for path in sys.argv[1:]:
        figure.savefig(path)
