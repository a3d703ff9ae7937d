"""What htc can do: a declaration for every command, imported only when it is asked for."""

# Each module declares its commands under their names in capitals. The help keeps this order.
MODULES = {
    "describe": "describe",
    "plot": "plot",
    "ttest": "hypotheses.means",
    "oneway": "hypotheses.means",
    "wilcox": "hypotheses.ranks",
    "var": "hypotheses.spread",
    "levene": "hypotheses.spread",
    "prop": "hypotheses.binary",
    "chisq": "hypotheses.categories",
    "mcnemar": "hypotheses.pairs",
    "cor": "hypotheses.correlation",
    "ics": "hypotheses.size",
    "means": "hypotheses.models",
    "mixed": "hypotheses.models",
    "regress": "hypotheses.regress",
    "type1": "planning.type1",
    "power": "planning.power",
    "simulate": "simulation.simulate",
    "study": "simulation.study",
    "compare": "compare",
    "check": "check",
    "columns": "columns",
}
TESTS = [name for name, module in MODULES.items() if module.startswith("hypotheses.")]
FUNCTIONS = [name for name in MODULES if name != "columns"]
