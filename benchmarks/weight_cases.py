"""What `--weight` and `--trials` cost."""

from measuring import HTC

M = 10**6
WEIGHTED = (
    "ttest gaussian -g arm",
    "prop binomial -g arm",
    "prop binomial",
    "chisq binomial -g arm",
)


def _run(bench, rows, words):
    command, *rest = words.split()
    return [HTC, command, bench.file(rows * M, 10_000, "regression"), *rest, "-c", "user"]


def weighted(bench):
    for words in WEIGHTED:
        runs = (_run(bench, 1, f"{words} {more}") for more in ("--weight visits", "--per row"))
        bench.race(f"`{words} --weight` / `--per row`, 1M rows", *runs, 1.2)
    for words in (f"{WEIGHTED[0]} --weight visits", "prop binomial -g arm --trials visits"):
        runs = (_run(bench, rows, words) for rows in (10, 1))
        bench.race(f"`{words}`, 10M / 1M rows", *runs, 12, share=0.2)
