"""Running the analyses on simulated data sets, and counting what happens."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from htc_cli.analysis import requirements
from htc_cli.analysis.running import Runner
from htc_cli.arrays import BLOCK, Floats, sum_by
from htc_cli.collect import trials
from htc_cli.collect.sample import Sample
from htc_cli.collect.sources import Sources
from htc_cli.commands.declaration import command
from htc_cli.commands.simulation.analyses import NAIVE, Analysis
from htc_cli.commands.simulation.designs import DESIGNS, Design, labels
from htc_cli.commands.simulation.recipes import Parameters, SimulatedRows
from htc_cli.data.source import ReadOptions
from htc_cli.data.values.factors import Factor
from htc_cli.data.values.variables import Variable
from htc_cli.engine.finding import Finding
from htc_cli.errors import HtcError, UntestableError
from htc_cli.request.binding import Options
from htc_cli.request.inputs import NO_COLUMNS, Inputs
from htc_cli.request.plan import Lookup


class Event(NamedTuple):
    """Something that happened in a run. A warning or a failure has its code."""

    kind: str
    code: str = ""
    cause: str = ""  # of a failure that is not the data's doing


REJECTED, WARNED, UNWARNED = Event("rejected"), Event("warned"), Event("rejected unwarned")
COVERED, MISSED = Event("covered"), Event("missed")
Counts = Counter[tuple[float, int, Event]]  # by effect, analysis and event


class StudyRuns(NamedTuple):
    """Some runs of one effect."""

    design: str
    parameters: Parameters
    analyses: Sequence[Analysis]
    inputs: Sequence[Inputs]  # of each analysis
    alpha: float
    seed: int
    runs: range


def inputs_of(name: str, p: Parameters, analyses: Sequence[Analysis], seed: int) -> list[Inputs]:
    """The columns that each command would read from the design's data."""
    table, found = DESIGNS[name].table(DESIGNS[name].draw(p, seed), p), []
    with Sources() as sources:
        lookup = Lookup(sources.open(table, ReadOptions(), []))
        for analysis in analyses:
            test = command(analysis.test).test
            assert test is not None
            found.append(analysis.options(name).bind(test.spec.inputs)(lookup.column("x"), lookup))
    return found


def _sample(
    rows: SimulatedRows, design: Design, p: Parameters, inputs: Inputs, groups: list[str]
) -> Sample:
    """The sample that a command would read from this data."""
    columns = dict(zip(design.columns, rows.outcomes, strict=True), cluster=rows.cluster)
    binary = design.outcome != "category"  # beside numbers, the only labels are events and ids
    levels = ["0", "1"] if binary else labels(p.categories, "a")

    def values(variable: Variable) -> Floats:
        first, *rest = (np.asarray(columns[part.name], dtype=np.float64) for part in variable.parts)
        return first - rest[0] if rest else first

    def factor(variable: Variable) -> Factor:
        codes = np.asarray(columns[variable.name], np.intp)
        if variable.name in inputs.ids:
            return Factor(codes, list(map(str, range(codes.max() + 1))))
        return Factor(codes, levels, binary)

    sample = Sample(
        inputs,
        rows.cluster,
        Factor(rows.group, groups) if groups and rows.group is not None else None,
        inputs.labels.map(factor),
        numbers=inputs.numbers.map(values),
    )
    if inputs.averaged:
        sums = [sum_by(sample.cluster, values(variable)) for variable in inputs.averaged]
        sample.averages = np.array(sums) / sample.layout.sizes
    return trials.unfold(sample) if "trials" in inputs.numbers else sample


def _runner(analysis: Analysis, options: Options, **more: float) -> Runner:
    test = command(analysis.test).test
    assert test is not None
    return Runner(test, Options(options.declared.values(), options.values | more))


def _judged(finding: Finding, truth: float | None, alpha: float) -> Iterator[Event]:
    if finding.warnings:
        yield WARNED
        yield from {Event("warning", note.code) for note in finding.warnings}
    if finding.p_value < alpha:
        yield from (REJECTED,) if finding.warnings else (REJECTED, UNWARNED)
    if truth is not None and finding.conf_level is not None:
        low = -math.inf if finding.conf_low is None else finding.conf_low
        high = math.inf if finding.conf_high is None else finding.conf_high
        yield COVERED if low <= truth <= high else MISSED


def _events(
    analysis: Analysis, runner: Runner, sample: Sample, groups: list[str], alpha: float
) -> list[Event]:
    """What one test did with one sample. Whatever goes wrong, the other runs go on."""
    try:
        requirements.require_rows(sample, groups)
        if analysis.method != NAIVE:
            return list(_judged(runner.compute(sample), analysis.truth, alpha))
        p_value = runner.naive_p_value(sample)
    except UntestableError as error:
        return [Event("failed", error.code)]
    except HtcError as error:
        return [Event("failed", error.code, error.message)]
    except MemoryError:
        return [Event("failed", "too_large", "there is too little memory. Use fewer clusters.")]
    except Exception as error:
        return [Event("failed", "bug", f"{error!r} is a bug in htc. Please report it.")]
    if p_value is None:
        return [Event("failed", "undefined")]
    return [REJECTED, UNWARNED] if p_value < alpha else []


def _columns(inputs: Inputs) -> tuple[object, ...]:
    """Equal for inputs that make the same sample."""
    rest = inputs._replace(numbers=NO_COLUMNS, labels=NO_COLUMNS)
    return rest, inputs.numbers.pairs, inputs.labels.pairs


_PREPARED: dict[str, tuple[Options, Runner]] = {}


def _prepared(analysis: Analysis, design: str, alpha: float) -> tuple[Options, Runner]:
    """Checking the options costs as much as a run, so a process does it once for all its tasks."""
    if (key := repr((analysis, design, alpha))) not in _PREPARED:
        options = analysis.options(design)
        _PREPARED[key] = options, _runner(analysis, options, alpha=alpha)
    return _PREPARED[key]


def _drawn(task: StudyRuns) -> Iterator[dict[int, SimulatedRows]]:
    """The data of some runs at a time. A step is faster when it is repeated, as its code is hot."""
    drawn, n_rows = {}, 0
    for run in task.runs:
        drawn[run] = DESIGNS[task.design].draw(task.parameters, task.seed, run)
        n_rows += len(drawn[run].cluster)
        if n_rows >= BLOCK or run == task.runs[-1]:
            yield drawn
            drawn, n_rows = {}, 0


def count(task: StudyRuns) -> Counts:
    """Every analysis sees the same data sets."""
    design, p, alpha = DESIGNS[task.design], task.parameters, task.alpha
    prepared = [_prepared(analysis, task.design, alpha) for analysis in task.analyses]
    groups = [labels(p.groups, "A") if "group" in own.values else [] for own, _ in prepared]
    keys = list(zip(map(_columns, task.inputs), groups, strict=True))
    reads = [keys.index(key) for key in keys]  # the first analysis that reads the same sample
    counts: Counts = Counter()
    for drawn in _drawn(task):
        samples = {
            i: [_sample(rows, design, p, task.inputs[i], groups[i]) for rows in drawn.values()]
            for i in set(reads)
        }
        for index, analysis in enumerate(task.analyses):
            options, runner = prepared[index]
            for run, sample in zip(drawn, samples[reads[index]], strict=True):
                if "resamples" in analysis.given:  # its seed is apart from every data stream
                    seed = (1 << 96) + (run << 64) + task.seed
                    runner = _runner(analysis, options, alpha=alpha, seed=seed)
                for event in _events(analysis, runner, sample, groups[index], alpha):
                    counts[p.effect, index, event] += 1
    return counts
