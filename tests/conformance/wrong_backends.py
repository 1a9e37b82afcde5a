"""A correct back end written in small steps, and subclasses that each get one step wrong."""

import re
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hitref import spec
from hitref.spec.event_rule import Evidence
from hitref.spec.monitor import rule_of
from hitref_conformance import Outputs


class Correct:
    model_format = 2

    def __init__(self, model):
        self.model = model
        self.high = 127 if model.precision == "int8" else 32767
        self.feature_high = 2**24 if model.precision == "float32" else self.high

    def __call__(self, series):
        with np.errstate(all="ignore"):
            return self.outputs(self.quantize(series))

    def outputs(self, samples):
        with np.errstate(all="ignore"):
            parts = [self.branch_features(samples, branch) for branch in self.model.branches]
            features = np.concatenate(parts, axis=1)
            if self.model.head is None:
                return Outputs(features)
            scores = self.scores(features)
            if self.model.regression:
                return Outputs(features, scores, values=self.values(scores, self.model.regression))
            labels = self.choose(scores)
            if rule := self.model.unknown:
                far = self.is_far(self.novelty(self.outside(features, rule)), rule.limit)
                labels = np.where(far, len(self.model.labels), labels)
            return Outputs(features, scores, labels)

    def monitor(self, recordings):
        return [list(self.events(self.monitored(), recording)) for recording in recordings]

    def events(self, model, recording):
        rule, length = rule_of(model), model.window.length
        evidence = Evidence(rule, model.detector)
        for end in range(self.wait(length), recording.shape[1] + 1, self.wait(rule.hop)):
            window = np.pad(recording[:, :end][:, -length:], ((0, 0), (max(0, length - end), 0)))
            outputs = self(window[None])
            index = self.weigh(evidence, outputs.scores[0], int(outputs.labels[0]))
            if index is not None:
                yield end - 1, index

    def wait(self, readings):
        return readings

    def weigh(self, evidence, scores, label):
        return evidence.weigh(scores, label)

    def monitored(self):
        return self.model

    def ruled(self, **changes):
        return replace(self.model, event_rule=replace(rule_of(self.model), **changes))

    def adapt(self, series, labels):
        named = None if self.model.detector else np.array(self.model.labels)[labels]
        return type(self)(spec.adapt(self.model, series, named))

    def open_stream(self):
        return self

    def reset(self):
        self.window = np.zeros((self.model.window.channels, self.model.window.length), np.int64)
        self.pushed = 0

    def push(self, frames):
        self.window = np.hstack([self.window, frames.T])[:, len(frames) :]
        self.pushed += len(frames)
        return self.is_full(np.arange(self.pushed - len(frames), self.pushed) + 1)

    def is_full(self, pushed):
        return pushed >= self.model.window.length

    def answer(self):
        return self.outputs(self.window[None])

    def quantize(self, series):
        scaled = self.scale(series, self.model.window).clip(-1e9, 1e9)
        return self.clip(self.round(scaled).astype(np.int64))

    def scale(self, series, window):
        return (series - window.offset[:, None]) * window.scale[:, None]

    def round(self, values):
        return np.rint(values)

    def clip(self, values):
        return values.clip(-self.high - 1, self.high)

    def branch_features(self, samples, branch):
        signal = self.channels(samples, branch)
        if branch.difference:
            signal = self.difference(signal, branch.filter.lag)
        if branch.filter.rectify:
            signal = self.rectify(signal)
        signal = self.decimate(self.average(signal, branch.filter.width), branch.filter.stride)
        signal = self.pad(signal, *branch.padding)
        outputs = self.correlate(signal, branch.weights.astype(np.int64), self.offsets(branch))
        excess = outputs[:, self.kernel_of(branch)] - self.thresholds(branch)[:, None]
        return (
            self.max(excess, branch.shift)
            if branch.pooling == "max"
            else (getattr(self, branch.pooling)(excess))
        )

    def channels(self, samples, branch):
        return samples[:, list(branch.channels)]

    def difference(self, signal, lag):
        return self.clip(signal[..., lag:] - signal[..., :-lag])

    def rectify(self, signal):
        return abs(signal).clip(0, self.high)

    def average(self, signal, width):
        return self.divide(sliding_window_view(signal, width, axis=-1).sum(axis=-1), width)

    def divide(self, sums, width):
        return sums // width

    def decimate(self, signal, stride):
        return signal[..., ::stride]

    def pad(self, signal, before, after, mode="constant"):
        length, wide = signal.shape[-1], max(before, after, 0) + 1
        padded = np.pad(signal, ((0, 0), (0, 0), (wide, wide)), mode)
        return padded[..., wide - before : wide + length + after]

    def offsets(self, branch):
        return branch.offsets

    def kernel_of(self, branch):
        return branch.kernel_of

    def thresholds(self, branch):
        return branch.thresholds

    def correlate(self, signal, weights, offsets):
        count = signal.shape[-1] - offsets[-1]
        return sum(weights[..., i] @ signal[..., at : at + count] for i, at in enumerate(offsets))

    def count(self, excess):
        return (excess > 0).sum(axis=-1)

    def ppv(self, excess):
        if self.model.precision != "int8":
            return self.count(excess)
        return self.round_mean(255 * self.count(excess) / excess.shape[-1] - 128)

    def round_mean(self, mean):
        return np.trunc(mean + np.copysign(0.5, mean))

    def max(self, excess, shift):
        return (excess.max(axis=-1) >> shift).clip(-self.feature_high - 1, self.feature_high)

    def mpv(self, excess):
        return excess.clip(0).sum(axis=-1) / self.count(excess).clip(1)

    def mipv(self, excess):
        count = self.count(excess)
        return np.where(count, (excess > 0) @ np.arange(excess.shape[-1]) / count, -1)

    def lspv(self, excess):
        totals = (excess > 0).cumsum(axis=-1)
        return (totals - np.maximum.accumulate(totals * (excess <= 0), axis=-1)).max(axis=-1)

    def scores(self, features):
        head = self.model.head
        if not isinstance(head, spec.LinearHead):
            return spec.head_scores(self.model, features.astype(np.float32))
        inputs = features.astype(np.int64 if self.model.integer_scores else np.float64)
        if head.centre is not None:
            inputs = self.distances(inputs, head.centre)
        return self.sums(inputs, head)

    def distances(self, features, centre):
        return abs(features - centre).clip(0, self.feature_high)

    def sums(self, inputs, head):
        return inputs @ head.weights.T + head.bias

    def choose(self, scores):
        return scores.argmax(axis=1)

    def values(self, scores, regression):
        return np.float32(regression.offset) + np.float32(regression.scale) * np.float32(scores)

    def watched(self, features, rule):
        return features[:, None, rule.watched]

    def outside(self, features, rule):
        values = self.watched(features, rule)
        return (rule.low - values).clip(0) + (values - rule.high).clip(0)

    def novelty(self, outside):
        return outside.clip(0, self.feature_high).sum(axis=2).min(axis=1)

    def is_far(self, novelty, limit):
        return novelty > limit


class RoundsHalvesAwayFromZero(Correct):
    def round(self, values):
        return np.trunc(values.astype(float) + np.copysign(0.5, values))


class Truncates(Correct):
    def round(self, values):
        return np.trunc(values)


class QuantizesInFloat64(Correct):
    def scale(self, series, window):
        return super().scale(series.astype(np.float64), window)


class DoesNotClip(Correct):
    def clip(self, values):
        return values


class ClipsSymmetrically(Correct):
    def clip(self, values):
        return values.clip(-self.high, self.high)


class ReadsTheFirstChannels(Correct):
    def channels(self, samples, branch):
        return samples[:, : len(branch.channels)]


class DifferenceDoesNotSaturate(Correct):
    def difference(self, signal, lag):
        return signal[..., lag:] - signal[..., :-lag]


class PaddingOffByOne(Correct):
    def pad(self, signal, before, after):
        return super().pad(signal, before + (before > 0), after - (before > 0))


class PadsWithTheEdge(Correct):
    def pad(self, signal, before, after):
        return super().pad(signal, before, after, "edge")


class IgnoresCropping(Correct):
    def pad(self, signal, before, after):
        return super().pad(signal, max(before, 0), max(after, 0))


class AssumesUniformSpacing(Correct):
    def offsets(self, branch):
        return np.linspace(0, branch.offsets[-1], len(branch.offsets)).round().astype(int)


class AssumesEqualThresholdsPerKernel(Correct):
    def kernel_of(self, branch):
        return np.arange(len(branch.kernel_of)) * len(branch.weights) // len(branch.kernel_of)


class KeepsThresholdsIn16Bits(Correct):
    def thresholds(self, branch):
        return branch.thresholds.clip(-32768, 32767)


class FlipsTheKernel(Correct):
    def correlate(self, signal, weights, offsets):
        return super().correlate(signal, weights[..., ::-1], offsets)


class TakesZeroWeightsForOnes(Correct):
    def correlate(self, signal, weights, offsets):
        return super().correlate(signal, np.where(weights < 0, -1, 1), offsets)


class AccumulatorWrapsAt16Bits(Correct):
    def correlate(self, signal, weights, offsets):
        return super().correlate(signal, weights, offsets).astype(np.int16).astype(np.int64)


class SumsInFloat16(Correct):
    def correlate(self, signal, weights, offsets):
        sums = super().correlate(signal, weights, offsets).clip(-65504, 65504)
        return sums.astype(np.float16).astype(np.int64)


class GreaterOrEqual(Correct):
    def count(self, excess):
        return (excess >= 0).sum(axis=-1)


class DropsTheLastOutput(Correct):
    def count(self, excess):
        return super().count(excess[..., :-1])


class CountWrapsAt8Bits(Correct):
    def count(self, excess):
        return super().count(excess) % 256


class MeanRoundsHalvesUp(Correct):
    def round_mean(self, mean):
        return np.floor(mean + 0.5)


class MaxRoundsTowardsZero(Correct):
    def max(self, excess, shift):
        return super().max(np.sign(excess) * (abs(excess) >> shift), 0)


class MpvDividesByAllOutputs(Correct):
    def mpv(self, excess):
        return excess.clip(0).mean(axis=-1)


class MipvIsZeroWhenEmpty(Correct):
    def mipv(self, excess):
        return super().mipv(excess).clip(0)


class LspvIsLastLessFirst(Correct):
    def lspv(self, excess):
        above = excess > 0
        span = excess.shape[-1] - above.argmax(axis=-1) - above[..., ::-1].argmax(axis=-1)
        return span * above.any(axis=-1)


class DistanceDoesNotClip(Correct):
    def distances(self, features, centre):
        return abs(features - centre)


class HeadWeightsInFloat16(Correct):
    def sums(self, inputs, head):
        weights = head.weights if self.model.integer_scores else head.weights.astype(np.float16)
        return inputs @ weights.T + head.bias


class IntegerSumsThroughFloat32(Correct):
    def sums(self, inputs, head):
        sums = super().sums(inputs, head)
        return sums.astype(np.float32).astype(sums.dtype)


class TreesGoRightOnATie(Correct):
    def scores(self, features):
        is_trees = isinstance(self.model.head, spec.TreesHead)
        return super().scores(features + 0.25 * is_trees)


class LastOfTiedLabels(Correct):
    def choose(self, scores):
        return scores.shape[1] - 1 - scores[:, ::-1].argmax(axis=1)


class LeaksStateBetweenSeries(Correct):
    def quantize(self, series):
        samples = super().quantize(series)
        samples[1:, :, 0] = samples[:-1, :, -1]
        return samples


class SortsChannelsByName(Correct):
    row = "described"

    def quantize(self, series):
        names = self.model.window.names
        return super().quantize(series[:, np.argsort(names)] if names else series)


class ClipsToTheRangeThatTrainingSaw(Correct):
    row = "described"

    def scale(self, series, window):
        if window.low is not None:
            series = series.clip(window.low[:, None], window.high[:, None])
        return super().scale(series, window)


class DropsTheShiftsOfFewBitWeights(Correct):
    row = "weight-bits"

    def sums(self, inputs, head):
        weights = spec.few_bits.weight_codes(head.weights)[0] if head.bits < 8 else head.weights
        return inputs @ weights.T + head.bias


class KeepsOnlyTheSignOfFewBitWeights(Correct):
    row = "weight-bits"

    def sums(self, inputs, head):
        weights = head.weights
        if head.bits < 8:
            weights = np.sign(weights) << spec.few_bits.weight_codes(weights)[1]
        return inputs @ weights.T + head.bias


class ValuesLackTheOffset(Correct):
    row = "regression"

    def values(self, scores, regression):
        return np.float32(regression.scale) * np.float32(scores)


class ValuesShareTheFirstScale(Correct):
    row = "regression"

    def values(self, scores, regression):
        return np.add(regression.offset, regression.scale[0] * scores)


class NeverAnswersUnknown(Correct):
    row = "unknown"

    def is_far(self, novelty, limit):
        return False


class UnknownAtTheLimit(Correct):
    row = "unknown"

    def is_far(self, novelty, limit):
        return novelty >= limit


class LooksAtTheFirstBoxOnly(Correct):
    row = "unknown"

    def novelty(self, outside):
        return super().novelty(outside[:, :1])


class BoxDistanceDoesNotClip(Correct):
    row = "large-unknown"

    def novelty(self, outside):
        return outside.sum(axis=2).min(axis=1)


class WatchesTheFirstFeatures(Correct):
    row = "unknown"

    def watched(self, features, rule):
        return features[:, None, : len(rule.watched)]


class EnvelopeDoesNotSaturate(Correct):
    row = "filter"

    def rectify(self, signal):
        return abs(signal)


class AverageRoundsTowardsZero(Correct):
    row = "filter"

    def divide(self, sums, width):
        return np.sign(sums) * (abs(sums) // width)


class AverageOfBytesSumsIn16Bits(Correct):
    row, model_format = "large-integer-filter", 3

    def divide(self, sums, width):
        return (sums.astype(np.int16) if self.high == 127 else sums) // width


class EnvelopeOfBytesWraps(Correct):
    row, model_format = "integer-filter", 3

    def rectify(self, signal):
        return abs(signal).astype(np.int8) if self.high == 127 else super().rectify(signal)


class DecimatesFromTheEnd(Correct):
    row = "filter"

    def decimate(self, signal, stride):
        return signal[..., (signal.shape[-1] - 1) % stride :: stride]


class KeepsTheLastRunsSums(Correct):
    left_over = 0

    def sums(self, inputs, head):
        sums = super().sums(inputs, head)
        sums[0] += self.left_over
        self.left_over = sums[-1]
        return sums


class ResetKeepsTheWindow(Correct):
    row = "stream"

    def reset(self):
        if not hasattr(self, "window"):
            super().reset()
        self.pushed = 0


class ResetKeepsTheCount(Correct):
    row = "stream"

    def reset(self):
        pushed = getattr(self, "pushed", 0)
        super().reset()
        self.pushed = pushed


class ReadyOneFrameEarly(Correct):
    row = "stream"

    def is_full(self, pushed):
        return super().is_full(pushed + 1)


class AnAnswerEmptiesTheWindow(Correct):
    row = "stream"

    def answer(self):
        outputs, self.window = super().answer(), 0 * self.window
        return outputs


class ConfidenceIsRoundedDown(Correct):
    def outputs(self, samples):
        given = super().outputs(samples)
        if given.labels is None:
            return given
        best = self.model.task.probabilities(given.scores).max(axis=1)
        return replace(given, confidence=np.floor(100 * best))


# Faults that only a large model, or a sum at the end of its range, can show. Each names its row.


class HeadWeightIndexIn16Bits(Correct):
    row = "large-linear"

    def sums(self, inputs, head):
        index = np.arange(head.weights.size).astype(np.uint16).reshape(head.weights.shape)
        return inputs @ head.weights.ravel()[index].T + head.bias


class SearchStopsAt32Labels(Correct):
    row = "large-linear"

    def choose(self, scores):
        return scores[:, :32].argmax(axis=1)


class NodeIndexIn8Bits(Correct):
    row = "large-trees"

    def scores(self, features):
        if not isinstance(head := self.model.head, spec.TreesHead):
            return super().scores(features)
        node = np.tile(head.roots.astype(np.uint8), (len(features), 1))
        for _ in range(256):
            seen = np.take_along_axis(features, head.feature[node], axis=1)
            child = np.where(seen <= head.limit[node], head.left[node], head.right[node])
            node = np.where(child < 0, node, child).astype(np.uint8)
        return head.values[node].sum(axis=1, dtype=float) + head.bias


class AverageStopsAt255Points(Correct):
    row = "large-filter"

    def average(self, signal, width):
        points = sliding_window_view(signal, width, axis=-1)[..., :255]
        return self.divide(points.sum(axis=-1), width)


class DotProductIn32Bits(Correct):
    row = "score-sums"

    def sums(self, inputs, head):
        products = inputs @ head.weights.T
        if self.model.integer_scores:
            products = products.astype(np.int32).astype(np.int64)
        return products + head.bias


class Int8CorrelationIn16Bits(Correct):
    row = "transform-sums"

    def correlate(self, signal, weights, offsets):
        sums = super().correlate(signal, weights, offsets)
        return sums.astype(np.int16).astype(np.int64) if self.high == 127 else sums


class DistanceIn16Bits(Correct):
    row = "large-unknown"

    def novelty(self, outside):
        sums = outside.clip(0, self.feature_high).sum(axis=2).astype(np.int64)
        return (sums % 2**16).min(axis=1)


class ComparesIntegerScoresAsFloat32(Correct):
    row = "score-sums"

    def choose(self, scores):
        return super().choose(np.float32(scores) if self.model.integer_scores else scores)


class Int8CorrelationSaturatesAt17Bits(Correct):
    row = "transform-sums"

    def correlate(self, signal, weights, offsets):
        sums = super().correlate(signal, weights, offsets)
        return sums.clip(-(2**16), 2**16) if self.high == 127 else sums


class Int8DotProductIn24Bits(Correct):
    row = "score-sums"

    def sums(self, inputs, head):
        products = inputs @ head.weights.T
        return (products.clip(-(2**23), 2**23) if self.high == 127 else products) + head.bias


class DotProductIn40Bits(Correct):
    row = "score-sums"

    def sums(self, inputs, head):
        products = inputs @ head.weights.T
        if self.model.integer_scores:
            products = products.clip(-(2**39), 2**39)
        return products + head.bias


class AddsTheBiasIn32Bits(Correct):
    row = "score-sums"

    def sums(self, inputs, head):
        sums = super().sums(inputs, head)
        small = self.model.integer_scores and inputs.shape[1] < 500
        return sums.astype(np.int32).astype(np.int64) if small else sums


class DistanceSaturatesAt16Bits(Correct):
    row = "large-unknown"

    def novelty(self, outside):
        return super().novelty(outside).clip(0, 2**16 - 1)


class DistanceIn32Bits(Correct):
    row = "large-unknown"

    def novelty(self, outside):
        return super().novelty(outside) % 2**32


class LabelIn8Bits(Correct):
    row = "large-linear"

    def choose(self, scores):
        return super().choose(scores) % 256


class UnknownIsLabel255AtMost(Correct):
    row = "large-unknown"

    def outputs(self, samples):
        given = super().outputs(samples)
        if self.model.unknown:
            given.labels[given.labels == len(self.model.labels)] = min(255, len(self.model.labels))
        return given


class CountIn16Bits(Correct):
    row = "large-window"

    def count(self, excess):
        return super().count(excess) % 2**16


class RunIn16Bits(Correct):
    row = "large-window"

    def lspv(self, excess):
        return super().lspv(excess).clip(0, 2**16 - 1)


class MipvSumsIn32Bits(Correct):
    row = "transform-sums"

    def mipv(self, excess):
        count, total = self.count(excess), (excess > 0) @ np.arange(excess.shape[-1])
        return np.where(count, total % 2**32 / count, -1)


class MpvSumsIn40Bits(Correct):
    row = "transform-sums"

    def mpv(self, excess):
        return excess.clip(0).sum(axis=-1) % 2**40 / self.count(excess).clip(1)


class AverageSumsIn24Bits(Correct):
    row = "large-filter"

    def divide(self, sums, width):
        return sums.clip(-(2**23), 2**23 - 1) // width


class CountsFramesIn16Bits(Correct):
    row = "large-stream"

    def is_full(self, pushed):
        return super().is_full(pushed % 2**16)


class LosesTheLastWindowTaught(Correct):
    def adapt(self, series, labels):
        end = -1 if len(labels) > 8 else None
        return super().adapt(series[:end], labels[:end])


class LearnsNoBoxes(Correct):
    def adapt(self, series, labels):
        return Correct(replace(super().adapt(series, labels).model, unknown=self.model.unknown))


class KeepsItsAlarmLimit(Correct):
    model_format, row = 3, "learning-normal"

    def adapt(self, series, labels):
        model = super().adapt(series, labels).model
        bias = (self.model if model.detector else model).head.bias
        return Correct(replace(model, head=replace(model.head, bias=bias)))


class MovesAtTheLimit(Correct):
    row, model_format = "events", 3

    def monitored(self):
        return self.ruled(limits=tuple(max(0, limit - 1) for limit in rule_of(self.model).limits))


class IgnoresTheMargin(Correct):
    row, model_format = "events", 3

    def monitored(self):
        return self.ruled(margin=0)


class EvidenceHasNoCap(Correct):
    row, model_format = "events", 3

    def monitored(self):
        return self.ruled(cap=2**29)


class CountsReadingsIn16Bits(Correct):
    row, model_format = "large-events", 3

    def wait(self, readings):
        return readings % 2**16


class EventIndexIn8Bits(Correct):
    row, model_format = "large-events", 3

    def weigh(self, evidence, scores, label):
        index = evidence.weigh(scores, label)
        return index and index % 2**8


class RuleIn16Bits(Correct):
    row, model_format = "large-events", 3

    def monitored(self):
        rule = rule_of(self.model)
        limits = tuple(limit % 2**16 for limit in rule.limits)
        return self.ruled(cap=rule.cap % 2**16 or 1, limits=limits, margin=rule.margin % 2**16)


class EvidenceIn16Bits(Correct):
    row, model_format = "large-events", 3

    def weigh(self, evidence, scores, label):
        evidence.sums %= 2**16
        return evidence.weigh(scores, label)


class LimitsAsFloat32(Correct):
    row, model_format = "large-events", 3

    def monitored(self):
        return self.ruled(limits=tuple(map(int, np.float32(rule_of(self.model).limits))))


class GapIn32Bits(Correct):
    row, model_format = "large-events", 3

    def weigh(self, evidence, scores, label):
        return evidence.weigh(scores.max() - (scores.max() - scores) % 2**32, label)


class ReportsAReadingLate(Correct):
    row = "monitor"

    def monitor(self, recordings):
        return [[(at + 1, index) for at, index in own] for own in super().monitor(recordings)]


WRONG = Correct.__subclasses__()
OF_SIZE = [backend for backend in WRONG if re.search("^large-|-sums$", getattr(backend, "row", ""))]
