"""The cost report as coprivc writes it, and its page as Chromium shows it."""

import html
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import onnx
import pytest

ROOT = Path(__file__).parents[2]
sys.path[:0] = [str(ROOT / "bench"), str(ROOT / "models")]
import workloads  # noqa: E402
from harness import LINKS, Bench  # noqa: E402

ODD_NAME = """<img src=x onerror="document.title='ran'"></table>&amp; {0} 層"""

# Uses the page as a reader would, and leaves what it saw in the document.
PROBE = """<script>
const shown = () => [...document.querySelectorAll("#layers tbody tr")].filter(row => row.offsetHeight);
const width = (row, kind) => row.querySelector("i." + kind)?.getBoundingClientRect().width ?? 0;
const read = () => shown().map(row => ({
  name: row.querySelector("bdi").textContent, cells: [...row.cells].map(cell => cell.textContent),
  pre: width(row, "pre"), online: width(row, "online"), full: row.querySelector(".bar").offsetWidth}));
const seen = {first: read(), images: document.images.length,
  fits: document.documentElement.scrollWidth <= innerWidth,
  savings: document.querySelectorAll("#savings tbody tr").length,
  columns: document.querySelectorAll(".strip a").length};
document.querySelector("[data-sort=online]").click();
document.getElementById("online-only").click();
seen.online = read();
document.getElementById("show-free").click();
seen.all = read();
const search = document.getElementById("filter");
search.value = "CLASSIF";
search.dispatchEvent(new Event("input"));
seen.filtered = read();
document.body.textContent = JSON.stringify(seen);
</script>"""


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    return Bench(tmp_path_factory.mktemp("report"), timeout=120)


@pytest.fixture(scope="module")
def model(bench):
    network = workloads.build("resnet32")
    network.graph.node[0].name = ODD_NAME
    onnx.save(network, bench.work / "net.onnx")
    return bench.work / "net.onnx"


@pytest.fixture(scope="module")
def report(bench, model):
    return bench.compile(model).report


@pytest.fixture(scope="module")
def page(bench, model):
    path = bench.work / "cost.html"
    bench.call("compiler", [bench.find("coprivc"), model, "-o", bench.work / "net.cpv", "--report", path])
    return path.read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def seen(bench, page):
    if not shutil.which("chromium"):
        pytest.skip("Chromium is not installed")
    probed = bench.work / "probed.html"
    probed.write_text(page.replace("</body>", PROBE + "</body>"), encoding="utf-8")
    # Chromium's sandbox does not start as root, which CI is. The page is our own.
    flags = [
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--disable-background-networking",
        "--window-size=1300,900",
    ]
    command = ["chromium", *flags, f"--user-data-dir={bench.work / 'profile'}", "--dump-dom", probed.as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    return json.loads(html.unescape(re.search(r"<body[^>]*>(.*)</body>", dom, re.DOTALL)[1]))


def sending(report):
    return [layer for layer in report["layers"] if any(layer["bytes"].values())]


def test_rows_add_up_and_count_the_work(report):
    for phase in ("preprocessing", "online"):
        assert sum(layer["bytes"][phase] for layer in report["layers"]) == report["bytes"][phase]
    assert sum(layer["relus"] for layer in report["layers"]) == 303_104
    assert round(sum(layer["multiplications"] for layer in report["layers"]) / 1e6) == 69


def test_a_saving_is_what_turning_the_optimization_off_costs(bench, model, report):
    (saving,) = (saving for saving in report["savings"] if "winograd" in saving["optimization"].lower())
    without = bench.compile(model, ["--no-winograd"]).report["bytes"]["total"]
    assert saving["bytes_without"] == without > report["bytes"]["total"]


def test_a_slow_link_gets_larger_digits(bench, model, report):
    slow = bench.compile(model, link=LINKS["9"]).report
    digits = [sum(layer.get("digit_bits", 0) for layer in plan["layers"]) for plan in (report, slow)]
    assert digits[0] < digits[1]
    assert slow["bytes"]["total"] < report["bytes"]["total"]


def test_the_page_refers_to_nothing_outside_it(page):
    assert not re.search(r"""(src|href)="(?!#)|url\(|@import""", page)


def test_names_stay_text(seen):
    assert ODD_NAME in [row["name"] for row in seen["first"]]
    assert seen["images"] == 0


def test_bars_and_plans_match_the_json(seen, report):
    layers = sending(report)
    largest = max(sum(layer["bytes"].values()) for layer in layers)
    for row, layer in zip(seen["first"], layers, strict=True):
        assert row["name"] == layer["name"]
        for kind, phase in (("pre", "preprocessing"), ("online", "online")):
            assert row[kind] == pytest.approx(row["full"] * layer["bytes"][phase] / largest, abs=1.5)
        keys = ("tiling", "chooser", "digit_bits", "weight_bits", "ring_bits", "comparison_bits")
        assert row["cells"][5:] == [str(layer.get(key, "")) for key in keys]
    assert seen["savings"] == len(report["savings"]) > 0
    assert seen["columns"] == 2 * sum("shape" in layer for layer in layers)
    assert seen["fits"]


def test_sorting_filtering_and_the_switches_work(seen, report):
    by_online = sorted(sending(report), key=lambda layer: -layer["bytes"]["online"])
    assert [row["name"] for row in seen["online"]] == [layer["name"] for layer in by_online]
    assert seen["online"][0]["online"] == pytest.approx(seen["online"][0]["full"], abs=1.5)
    assert not any(row["pre"] for row in seen["online"])
    assert len(seen["all"]) == len(report["layers"]) > len(seen["first"])
    assert [row["name"] for row in seen["filtered"]] == ["classifier"]
