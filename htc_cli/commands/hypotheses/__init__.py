"""The declaration of every test. A new test is an engine file and an entry here."""

from htc_cli.commands.hypotheses import (
    binary,
    categories,
    correlation,
    means,
    models,
    ranks,
    size,
    spread,
)

TESTS = {
    command.name: command
    for command in (
        means.TTEST,
        means.ONEWAY,
        ranks.WILCOX,
        spread.VAR,
        spread.LEVENE,
        binary.PROP,
        categories.CHISQ,
        binary.MCNEMAR,
        correlation.COR,
        size.ICS,
        models.MEANS,
        models.MIXED,
    )
}
