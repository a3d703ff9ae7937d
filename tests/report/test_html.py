"""The page, as Chromium shows it."""

import re
from pathlib import Path

import numpy as np
import pytest
from report.screens import chromium, in_browser
from support import PUPILS, SAMPLES, frame, htc, results, saved

import htc_cli
from htc_cli.records import Invocation
from htc_cli.report import html

NAMES = [
    "<script>document.title='ran'</script>",
    "</text></svg><img src=x.png>",
    "\" onload='x' &amp; " + "long" * 24,
]
LOOK = """(w) => {
  const d = w.document, all = (s, e = d) => [...e.querySelectorAll(s)];
  all("article").forEach(a => a.style.contentVisibility = "visible");
  const middle = e => e && (r => (r.left + r.right) / 2)(e.getBoundingClientRect());
  return {
    start: d.body.innerText.split("\\n")[0], title: d.title,
    overflow: d.documentElement.scrollWidth - d.documentElement.clientWidth,
    fetched: w.performance.getEntriesByType("resource").length,
    tags: [...new Set(all("*").map(e => e.localName))],
    attributes: [...new Set(all("*").flatMap(e => e.getAttributeNames()))],
    headings: all("h2").map(e => e.textContent), drawn: all("svg text").map(e => e.textContent),
    footer: d.querySelector("footer").textContent,
    page: w.getComputedStyle(d.body).backgroundColor,
    inks: [...new Set(all("h1, h2, p, summary, :not(.bad) > * > * > h2 .badge")
      .map(e => w.getComputedStyle(e).color))],
    marks: all("article").map(a => ["circle", ".null"].map(s => middle(a.querySelector(s)))
      .concat((r => r && [r.left, r.right])(a.querySelector(".span")?.getBoundingClientRect()))),
  };
}"""


def page(line):
    htc(f"{line} -o page.html")
    return Path("page.html").read_text("utf-8")


def luminance(colour):
    """As WCAG 2 defines it."""
    parts = np.array(re.findall(r"\d+", colour)[:3], float) / 255
    linear = np.where(parts <= 0.04045, parts / 12.92, ((parts + 0.055) / 1.055) ** 2.4)
    return linear @ [0.2126, 0.7152, 0.0722]


def test_the_page_in_light_and_dark_and_on_a_phone():
    data = saved(frame("pupils").assign(flat=1, steady=lambda d: d.mood + d.index % 7))
    line = f"ttest {data} steady flat score -c school -g sex"
    shown = page(line)
    wide, phone = in_browser([(shown, 1000, "light"), (shown, 320, "dark")], LOOK)
    assert luminance(phone["page"]) < 0.05 and luminance(wide["page"]) > 0.9
    score = results(line)[2]
    for seen in (wide, phone):
        assert seen["start"] == "! 1 not computed, 1 significant, 1 not significant"
        assert seen["headings"] == [
            "! not computed flat",
            "● significant score",
            "○ not significant steady",
        ]
        assert (seen["overflow"], seen["fetched"]) == (0, 0) and "script" not in seen["tags"]
        assert f"htc {line} -o page.html" in seen["footer"]
        assert f"Files{data}" in seen["footer"] and htc_cli.__version__ in seen["footer"]
        for ink in seen["inks"]:
            dark, light = sorted((luminance(ink), luminance(seen["page"])))
            assert (light + 0.05) / (dark + 0.05) >= 4.5
        dot, null, left, right = seen["marks"][1]
        ends = np.array([left - null, right - null]) / (dot - null) * score["estimate"]
        assert ends == pytest.approx([score["conf_low"], score["conf_high"]], abs=0.06)


def test_users_text_stays_text_and_every_kind_of_run_fits_a_phone():
    data = frame("pupils")
    labels = dict(zip(("art", "chess", "sport"), NAMES, strict=True))
    data = data[["school", "sex"]].assign(
        club=data.club.map(labels), **dict.fromkeys(NAMES, data.score)
    )
    data = saved(data)
    lines = [
        f"oneway {data} --all -c school -g club",
        f"chisq {data} club -c school -g sex",
        f"describe {data} -c school -g club",
        f"check {SAMPLES / 'checks.toml'}",
        "type1 --clusters-per-arm 3 --mean-size 9",
        "power --clusters-per-arm 9 --mean-size 9 --icc 0.1 --effect 0.3,0.5",
        "study pairs --reps 3",
    ]
    found = in_browser([(page(line), 320, "light") for line in lines], LOOK)
    assert found[0]["headings"] == [f"○ not significant {name}" for name in NAMES]
    assert set(NAMES[:2]) <= set(found[1]["drawn"])
    for seen in found:
        assert (seen["overflow"], seen["fetched"]) == (0, 0) and seen["title"].endswith("htc")
        assert not {"script", "img", "a", "link"} & set(seen["tags"])
        assert not {"onload", "src", "href"} & set(seen["attributes"])


def test_the_page_prints():
    page(f"ttest {PUPILS} score retest mood -c school -g sex")
    chromium("page.html", "--print-to-pdf=page.pdf")
    assert len(re.findall(rb"/Type /Page\b", Path("page.pdf").read_bytes())) == 1


def test_a_thousand_tests_make_a_small_page_with_a_shared_warning_once():
    rng = np.random.default_rng(0)
    data = {"c": np.arange(40) // 2} | {f"x{k}": rng.normal(size=40) for k in range(1000)}
    shown = page(f"ttest {saved(data)} --all -c c --variance emp")
    assert shown.count("<article") == 1000 and len(shown) < 2_500_000
    assert shown.count("20 clusters is few") == 1


def test_no_secret_of_an_address_reaches_the_page():
    address = "s3://key:SECRET@bucket/a.csv?token=SECRET&b=1"
    run = htc_cli.describe(frame("pupils"), "score", cluster="school")
    run.records[0]["suggestion"] = f"htc ttest '{address}' score"
    run.origin = Invocation(["describe", address, f"--against={address}"], [address])
    shown = html.render(run)
    assert "SECRET" not in shown and shown.count("s3://bucket/a.csv") == 4
