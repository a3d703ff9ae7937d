"""`mixed`."""

from htc_cli.analysis.jobs import InputSpec
from htc_cli.collect.sample import Sample
from htc_cli.commands.declaration import TRIALS, Help, declare_test
from htc_cli.commands.hypotheses import terms
from htc_cli.commands.hypotheses.random_intercept import (
    MODEL_OPTIONS,
    RULES,
    ModelOptions,
    finish,
    naive,
    regress_instead,
)
from htc_cli.commands.hypotheses.rerun import Rerun, Scope
from htc_cli.data.source import ReadOptions
from htc_cli.engine.finding import Finding
from htc_cli.engine.gaussian import mixed
from htc_cli.errors import quoted
from htc_cli.request import shared_options as shared
from htc_cli.request.options import Option

DF_NAMES = {
    "kenward-roger": "Kenward-Roger df",
    "between-within": "between-within df",
    "kenward-roger-sas": "Kenward-Roger df, as in SAS",
}


def _mixed(
    sample: Sample,
    *,
    options: ModelOptions,
    scope: Scope,
    reading: ReadOptions,
    ddf: str,
    nobound: bool,
) -> Finding:
    terms.require_compared(sample, options.contrast)
    model, rerun = terms.build_model(sample), Rerun(scope, reading)
    matrix, words = terms.tested(sample, model, options.contrast, options.mu)
    finding = mixed.analyse(model, matrix, options.claim.hypothesis(), ddf, nobound=nobound)
    if model.varies_within(matrix):
        subject = quoted(term) if (term := sample.inputs.term) else "the group"
        unlike = "It" if term else f"Unlike {terms.plain_test(sample)}, it"
        finding.warn(
            "within_design",
            f"{subject} varies inside clusters, and the model assumes that its effect is the same "
            f"in all of them. {unlike} rejects far too often if the effect varies. "
            + regress_instead(sample, options, rerun),
        )
    finding.named(ddf, f"Random-intercept model ({DF_NAMES[ddf]})", words)
    return finish(finding, sample, options, rerun, nobound)


MIXED = declare_test(
    "mixed",
    Help(
        TRIALS,
        "The random-intercept model, with small-sample degrees of freedom.",
        "Fits each cluster its own level by REML. Unlike htc means, it also uses how covariates "
        f"vary inside clusters. {terms.PAIRWISE_HELP}",
        (
            "htc mixed sample_data/trial.csv score -c clinic -g arm --covariate age",
            "htc mixed sample_data/trial.csv score -c clinic --covariate age --term age",
        ),
        "cluster group control covariate factor term where output",
    ),
    (
        shared.GROUP,
        Option(
            "ddf",
            "choice",
            "How to set the denominator degrees of freedom. kenward-roger-sas ignores the "
            "clusters when their variance is estimated at 0.",
            default="kenward-roger",
            choices=tuple(DF_NAMES),
        ),
        *MODEL_OPTIONS,
    ),
    InputSpec(terms.model_inputs),
    _mixed,
    naive,
    RULES,
)
