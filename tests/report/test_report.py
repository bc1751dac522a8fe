import json
import shutil

import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import streamgaps
from streamgaps.physics.ring.gaps.shapes import Shape, Shaper, observables
from streamgaps.report.charts import CHARTS
from tests.browser import chromium, console_errors
from tests.conftest import FILTERED, ROOT, YOUNG
from tests.flybys import random_case
from tests.reference import gaps as reference

NAMES = ["<script>document.title='owned'</script>", "=1+1", "50%_a&b$ $\\oops$"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory, client):
    out = tmp_path_factory.mktemp("report")
    streams = [
        {"name": name, "radius": 10 + 5 * k, "length": 9, "age": 1} for k, name in enumerate(NAMES)
    ]
    streamgaps.run(
        streams=streams,
        trees=3,
        rotations=100,
        headline={"stream": NAMES[2]},
        out=out,
        client=client,
    )
    return out


@pytest.mark.parametrize("width", [1280, 375], ids=["desktop", "phone"])
def test_the_page_in_a_browser(folder, width):
    with chromium(width) as browser:
        browser.get((folder / "report.html").as_uri())
        assert console_errors(browser) == []
        events = [
            json.loads(entry["message"])["message"] for entry in browser.get_log("performance")
        ]
        asked = [
            one["params"]["request"]["url"]
            for one in events
            if one["method"] == "Network.requestWillBeSent"
        ]
        assert {url.split(":")[0] for url in asked} <= {"file", "data"}
        assert sum(url.startswith("file") for url in asked) == 1
        assert browser.execute_script("return document.documentElement.scrollWidth") <= width
        assert (
            browser.execute_script(
                "return [...document.images].filter(one => one.naturalWidth).length"
            )
            == 10
        )
        assert browser.find_element("id", "answer").text.startswith(f"{NAMES[2]} should have")
        assert browser.title != "owned"

        def names():
            return [
                cell.get_attribute("textContent")
                for cell in browser.find_elements("css selector", "#ranking td:nth-child(2)")
            ]

        for expected in (NAMES, NAMES[::-1]):
            browser.execute_script("document.querySelectorAll('#ranking button')[3].click()")
            assert names() == expected


def test_names_stay_text_in_every_file(folder):
    for path in (folder / "counts.csv", folder / "figures/counts_by_radius.csv"):
        assert not any(line.startswith("=") for line in path.read_text().splitlines())
    latex = (folder / "counts.tex").read_text()
    assert r"50\%\_a\&b\$ \$\textbackslash{}oops\$" in latex
    assert r"\textless{}script" in latex
    figure = streamgaps.figures.sizes_by_mass(streamgaps.open_results(folder))
    assert figure.axes[0].get_title().startswith(NAMES[2])
    assert not figure.axes[0].title.get_parse_math()


def test_the_report_is_made_again_from_the_results_alone(folder, cli, tmp_path):
    shutil.copytree(folder / "results.zarr", tmp_path / "results/results.zarr")
    assert cli("report").code == 0
    assert (tmp_path / "results/report.html").read_text() == (folder / "report.html").read_text()
    assert b"/MediaBox [ 0 0 238.1" in (folder / "figures/speeds.pdf").read_bytes()  # 84 mm
    shown, results = (
        pd.read_csv(folder / "figures/counts_by_profile.csv"),
        streamgaps.open_results(folder),
    )
    np.testing.assert_allclose(
        shown["count"], results["count"].sel(stream=NAMES[2], measure="initial").values.ravel()
    )


def test_every_chart_is_a_public_function(folder):
    results = streamgaps.open_results(folder)
    inferred = ["count_distribution", "counts_by_dark_matter", "forecast", "likelihood"]
    stars = ["observed_profiles", "posterior", "stream_on_sky", "stream_profiles", "stream_spectra"]
    assert sorted([*CHARTS, *inferred, *stars]) == streamgaps.figures.__all__
    assert isinstance(streamgaps.figures.counts_by_radius(results, measure="sky"), Figure)
    with pytest.raises(streamgaps.InputError, match="several lengths or ages"):
        streamgaps.figures.counts_by_stream(results)


def test_one_tree_and_no_gaps_give_a_report(tmp_path, client):
    streamgaps.run(
        population=FILTERED,
        stream=YOUNG,
        trees=1,
        rotations=1,
        model={"kick_cut": 1e4},
        out=tmp_path,
        client=client,
    )
    page = (tmp_path / "report.html").read_text()
    assert "No such gap was drawn" in page
    assert "With one host" in page


def test_the_census_of_speeds_recovers_the_analytic_population():
    results = (
        streamgaps.predict(population="erkal16", trees=40, profile="point", measure="initial")
        .compute()
        .squeeze()
    )
    np.testing.assert_allclose(
        results["speeds"] / results["speeds"].sum(), results["erkal16_speeds"], atol=0.02
    )
    assert results["erkal16_mass_function"].sel(
        subhalo_mass=[1e6, 10**6.5], method="nearest"
    ).sum() == pytest.approx(1.77e-5 * 2.52e7**1.9 * (1e6**-0.9 - 1e7**-0.9) / 0.9, rel=0.01)


def test_the_encounter_table_adds_up_to_the_count(tmp_path, client):
    settings = {
        "population": FILTERED,
        "stream": YOUNG,
        "rotations": 500,
        "measure": "sky",
        "report": False,
    }
    results = streamgaps.run(
        **settings, encounter_table=True, out=tmp_path, client=client
    ).squeeze()
    table = pd.read_parquet(tmp_path / "encounters.parquet")
    assert len(table) > 20
    assert table.loc[table["size"] > 1, "weight"].sum() == pytest.approx(
        float(results["count"].sel(profile="truncated", threshold=0.5))
    )
    assert (table["min_density"] < 0.5).all()
    assert (table["displaced_mass"] > 0.49 * table["size"]).all()


def test_the_observables_of_a_triangle_and_of_a_box():
    triangle = Shape(np.array([-9.0, -2, 0, 2, 9]), np.array([1.2, 1, 0.2, 1, 1.2]))
    assert observables(triangle) == pytest.approx((0.4, 1.6))
    box = Shape(np.array([-9.0, -2, -2, 2, 2, 9]), np.array([3, 3, 0.25, 0.25, 3, 3]))
    assert observables(box) == (np.inf, pytest.approx(3.0))


@pytest.mark.parametrize("measure", ["initial", "sky", "refilled"])
def test_the_drawn_density_is_the_references(measure):
    case = random_case("nfw", 1)
    y, s = reference.stream_map(case.halo, case.b, case.w, case.age, case.stream)
    edges, density = reference.densities(y, s, case.age, case.stream)[measure]
    shape, thin = (
        Shaper().shape(case.encounter, case.perturber(), 0, case.ring, measure),
        density < 0.98,
    )
    assert thin.any()
    angle = np.degrees(0.5 * (edges[1:] + edges[:-1]) / case.ring.radius)
    np.testing.assert_allclose(np.interp(angle[thin], *shape), density[thin], atol=0.005)


def test_flyby_draws_its_figure(cli, tmp_path):
    assert cli("flyby", ROOT / "docs/flybys.csv", "--plot", "--row", 5).code == 0
    assert (tmp_path / "flyby.png").stat().st_size > 50_000


def test_the_example_notebook_runs(tmp_path):
    notebook = nbformat.read(ROOT / "docs/example.ipynb", as_version=4)
    nbclient.NotebookClient(
        notebook, timeout=300, resources={"metadata": {"path": tmp_path}}
    ).execute()
    assert "image/png" in notebook.cells[-1].outputs[-1]["data"]
