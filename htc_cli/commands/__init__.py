"""What htc can do: a declaration for every command, imported only when it is asked for."""

# Each module declares its commands under their names in capitals. The help keeps this order.
MODULES = {
    "describe": "describe",
    "plot": "plot",
    "ttest": "hypotheses.ttest",
    "oneway": "hypotheses.oneway",
    "wilcox": "hypotheses.wilcox",
    "quantile": "hypotheses.quantile",
    "logrank": "hypotheses.logrank",
    "var": "hypotheses.var",
    "levene": "hypotheses.levene",
    "prop": "hypotheses.prop",
    "chisq": "hypotheses.chisq",
    "mcnemar": "hypotheses.mcnemar",
    "cor": "hypotheses.cor",
    "ics": "hypotheses.ics",
    "means": "hypotheses.means",
    "mixed": "hypotheses.mixed",
    "regress": "hypotheses.regress",
    "type1": "planning.type1",
    "power": "planning.power",
    "simulate": "simulation.simulate",
    "study": "simulation.study",
    "monitor": "gates.monitor",
    "compare": "gates.compare",
    "check": "gates.check",
    "columns": "columns",
}
TESTS = [name for name, module in MODULES.items() if module.startswith("hypotheses.")]
FUNCTIONS = [name for name in MODULES if name != "columns"]
